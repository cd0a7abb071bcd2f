"""report.html: one page that needs nothing else."""

import json
from importlib.resources import files

import jinja2

from bayes_epi.inference import verdict
from bayes_epi.report import numbers
from bayes_epi.report.material import Material
from bayes_epi.report.sections import fit, hidden, outlook, priors, published, theory


def render(material: Material) -> str:
    plan, result = material.plan, material.result
    source = files("bayes_epi.report").joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    sections = (fit, hidden, outlook, priors, published, theory)
    return environment.from_string(source).render(
        {section.__name__.rpartition(".")[2]: section for section in sections},
        m=material,
        plan=plan,
        diagnostics=result.diagnostics,
        verdict=verdict,
        notes=[*result.diagnostics["notes"], *fit.missed_comparisons(material), *material.projection.notes],
        last_report=numbers.day(material.last_report),
        horizon=numbers.day(plan.date(material.projection.last_day)),
        has_truth=result.truth is not None,
        point=result.is_point,
        seed=result.seed,
        versions=json.loads(result.idata.attrs["versions"]),
    )
