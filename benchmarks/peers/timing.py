import timeit


def seconds(function):
    """Of one call: the best of five batches, after a first that may compile."""
    function()
    number = max(1, int(0.2 / timeit.timeit(function, number=1)))
    return min(timeit.repeat(function, number=number, repeat=5 if number > 1 else 2)) / number
