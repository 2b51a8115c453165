"""`help()` is enough to use any public name."""

import inspect
import re

import pytest

import released
import tvhc_agents
import tvhc_gym

PUBLIC = [getattr(package, name) for package in (tvhc_gym, tvhc_agents) for name in package.__all__]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_every_argument_is_documented(thing):
    described = released.described(thing)
    documented = [(inspect.getdoc(thing), described["parameters"])] + [
        (inspect.getdoc(getattr(thing, name)), parameters)
        for name, parameters in described["members"].items()
        if parameters
    ]
    for text, parameters in documented:
        assert text
        for name in {parameter[0] for parameter in parameters} - {"self"}:
            assert re.search(rf"`{name}\b|^ +{name}:", text, re.MULTILINE), name
