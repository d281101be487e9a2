"""Each public name says what it takes and gives, and its example runs."""

import doctest
import importlib
import inspect
import re

import pytest

PACKAGES = "continuum", "micro", "coupling", "herdflow", "herdflow.export"

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")


def public():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            value = value.__wrapped__ if inspect.ismodule(value) else value
            if callable(value):
                yield f"{package.__name__}.{name}", value
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith(("_", "model_")) and callable(getattr(value, member)):
                    yield f"{package.__name__}.{name}.{member}", getattr(value, member)


PUBLIC = dict(public())
EXAMPLES = {name: value for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")}


def gaps(value):
    text = inspect.getdoc(value) or ""
    if not text:
        yield "a docstring"
    is_class = inspect.isclass(value)
    if not callable(value) or (
        is_class and (issubclass(value, Exception) or hasattr(value, "model_fields"))
    ):
        return
    signature = inspect.signature(value)
    for name in signature.parameters.keys() - {"self"}:
        if not re.search(rf"^    \**{name}: \S", text, re.M):
            yield name
    if (
        not is_class
        and signature.return_annotation not in (None, "None")
        and "Returns:" not in text
    ):
        yield "Returns"


def test_every_argument_and_result_is_described():
    assert len(PUBLIC) > 100
    assert {name: found for name, value in PUBLIC.items() if (found := list(gaps(value)))} == {}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, here):
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed
