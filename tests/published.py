"""Every `forward` value of the four papers, computed with bayes_epi. The tests and the model pages share them."""

from functools import cache

import numpy as np
from support import reference

import bayes_epi as be

ITALY = 60e6
AREAS = {"Lombardy": 10.06e6, "North": 17.69e6, "Center": 13.33e6, "South": 19.29e6}
SCENARIOS = {
    "none": ({}, 300),
    "mild": ({"alpha": 0.285, "gamma": 0.171}, 500),
    "strong": ({"alpha": 0.2, "gamma": 0.086}, 300),
    "very_strong": ({"alpha": 0.057, "gamma": 0.057}, 300),
}


def case(model, name=None):
    return next(case for case in reference(model)["oracle"] if name in (None, case["id"]))


def arguments(model, case):
    """The bundled model and the keyword arguments that run an oracle case."""
    given = dict(case["parameters"])
    for name, knots in case.get("controls", {}).items():
        given[name] = be.Ramp(dict(knots))
    for name in {name for change in case.get("changes", ()) for name in change["set"]}:
        given[name] = be.Steps(given[name], {c["t"]: c["set"][name] for c in case["changes"] if name in c["set"]})
    knots = case.get("contact_knots") or case.get("multiplier_knots") or {}
    given |= {name: be.Ramp(dict(zip(knots["t"], knots[name], strict=True))) for name in knots if name != "t"}
    if "link_weights" in case:
        model, given = "sair_network", given | {"w": case["link_weights"], "psi1": case["psi1"], "psi2": case["psi2"]}
    if model == "si2r2":
        blocks = given["gamma2"]
        given["gamma2"] = [be.Steps(v[0], dict(zip(blocks["breaks"], v[1:], strict=True))) for v in blocks["values"]]
        given |= {"rho": case["migration"]} if case["migration"] else {}
    return be.load_model(model), {"parameters": given, "initial": case["initial"], "start": case["t0"]}


def seir_quarantine():
    model, controlled = arguments("seir_quarantine", case("seir_quarantine"))
    paths, initial = model.simulate(**controlled, times=[0, 54, 64, 124]), controlled["initial"]
    return {
        "R0": paths.attrs["R0"],
        "critical_u3": model.theory({"u1": 1}, initial=initial, critical=["u3"])["critical_u3"],
        "diagnosed_share": paths["diagnosis_chance"].sel(time=0),
        "I_d_t54": paths["I_d"].sel(time=54),
        "f_t64_pct": 100 * paths["infected_share"].sel(time=64),
        "I_d_t124": paths["I_d"].sel(time=124),
    } | {f"R_reopening_{u3}": model.theory({"u1": 1, "u3": u3}, initial=initial)["R0"] for u3 in (0.99, 0.95, 0.9, 0.8)}


def sidarthe():
    mild, found = case("sidarthe"), {}
    for name, (change, horizon) in SCENARIOS.items():
        model, given = arguments("sidarthe", mild | {"changes": [*mild["changes"][:2], {"t": 23, "set": change}]})
        paths = model.simulate(**given, times=np.arange(10, 10 * horizon + 1) / 10)
        theory, end = model.theory(**given, time=23), 100 * paths.isel(time=-1)
        values = {"R0": theory["R0"], "dead_pct": end["E"]}
        values |= {f"{quantity}_pct": end[quantity] for quantity in ("ever_infected", "ever_diagnosed")}
        values |= {f"{kind}_cfr_limit_pct": 100 * theory[f"final_{kind}_fatality"] for kind in ("actual", "perceived")}
        for label, quantity in {"infected": "infected", "diagnosed": "diagnosed", "icu": "T"}.items():
            values |= {f"peak_{label}_pct": 100 * paths[quantity].max(), f"peak_{label}_day": paths[quantity].idxmax()}
        values["total_cases_t30"] = ITALY * paths["ever_diagnosed"].sel(time=30)
        found |= {f"{name}.{key}": value for key, value in values.items()}
    found |= {f"R0_{label}": model.theory(**given, time=t)["R0"] for label, t in (("start", 1), ("t5", 5), ("t13", 13))}
    return found | {"undetected_share_t23_pct": 100 * paths["undetected_share"].sel(time=23)}


def sair():
    rates = {"official": {}, "sero": {"alpha": 0.050017, "sigma": 0.065501, "mu": 0.15004}}
    contacts = {
        "official": {"start": (0.99209, 0.65056), "lockdown": (0.2957, 0.0305), "august": (0.3636, 0.0594)},
        "sero": {"start": (0.99209, 0.65056), "lockdown": (0.1916, 0.0478), "august": (0.2738, 0.0971)},
    }
    model, found = be.load_model("sair"), {}
    for name, periods in contacts.items():
        for period, (k1, k2) in periods.items():
            theory = model.theory(rates[name] | {"k1": k1, "k2": k2}, initial={"S": 1, "A": 1e-9})
            found |= {f"{name}.R0_{period}": theory["R0"], f"{name}.ratio_{period}": theory["I_per_A"]}
    world = case("sair", "small_world")
    model, given = arguments("sair", world | {"multiplier_knots": None})
    people = {name: np.multiply(values, world["shares"]) for name, values in world["initial"].items()}
    theory = model.theory(given["parameters"], initial=people)
    return found | {
        "small_world.mean_degree": np.dot(world["degrees"], world["shares"]),
        "small_world.R0_net": theory["R0"],
        "small_world.attack_rate": theory["final_attack_rate"].sel(stratum="total"),
    }


def si2r2():
    model, given = arguments("si2r2", case("si2r2", "four_areas"))
    census, initial = np.array(list(AREAS.values())), given["initial"]

    def run(initial, **more):
        parameters = given["parameters"] | {"census": census} | more
        return model.simulate(parameters, initial=initial, times=range(201), strata=AREAS)

    paths, everyone = run(initial), initial | {"x": census - sum(np.array(initial[n]) for n in initial if n != "x")}
    free, may = run(everyone), paths.sel(time=70)
    pools = paths["reach"].sel(time=0).values * census
    found = {
        "Italy.ratio_t70": may["hidden_ratio_total"],
        "Italy.attack_pct_t70": 100 * may["attack_rate_total"],
        "active_peak": paths["y2_total"].max(),
        "active_peak_day": paths["y2_total"].idxmax(),
        "carrier_peak_day": paths["y1_total"].idxmax(),
        "total_t100": paths["ever_diagnosed_total"].sel(time=100),
        "no_lockdown.total_t100": free["ever_diagnosed_total"].sel(time=100),
        "no_lockdown.active_peak": free["y2_total"].max(),
        "no_lockdown.deaths": 3.4e4 * (free / paths)["ever_diagnosed_total"].sel(time=100),
        "pool_north_pct": 100 * pools[:2].sum() / census[:2].sum(),
        "pool_south_pct": 100 * pools[2:].sum() / census[2:].sum(),
    }
    for area in AREAS:
        here = may.sel(stratum=area)
        found |= {f"{area}.diagnosed_t70": here["ever_diagnosed"], f"{area}.ever_infected_t70": here["ever_infected"]}
        found[f"{area}.attack_pct_t70"] = 100 * here["attack_rate"]
    for rate in (0.05, 0.1, 0.15, 0.2, 0.25):
        screened = model.simulate(given["parameters"] | {"screening": rate}, initial=everyone, times=[90])
        found[f"screening_{rate}.infected_pct_t90"] = 100 * screened["attack_rate_total"].item()
    return found


PAPERS = {"seir_quarantine": seir_quarantine, "sidarthe": sidarthe, "sair": sair, "si2r2": si2r2}


@cache
def reproduced(model):
    return {name: float(value) for name, value in PAPERS[model]().items()}


def forward(model):
    return [row for row in reference(model)["published"] if row["kind"] == "forward"]
