"""Every public function and method documents its arguments, its result and a use."""

import doctest
import inspect
import re

import pytest

import ecolv
import ecomar

COMMON = ("to_dict", "tables")  # described once, for all results


def public():
    for package in (ecomar, ecolv):
        for name in package.__all__:
            thing = getattr(package, name)
            if inspect.isfunction(thing):
                yield pytest.param(thing, id=f"{package.__name__}.{name}")
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                ours = inspect.isroutine(value) and getattr(value, "__module__", None)
                if ours and ours.startswith("eco") and member[0] != "_" and member not in COMMON:
                    yield pytest.param(value, id=f"{package.__name__}.{name}.{member}")


def faults(function):
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    sections = dict(re.findall(r"^(\w+):\n((?:    .*\n?|\n)+)", text, re.MULTILINE))
    listed = re.findall(r"^    \**(\w+): \S", sections.get("Args", ""), re.MULTILINE)
    examples = doctest.DocTestParser().get_examples(sections.get("Examples", ""))
    needs_the_network = function.__name__ == "download_ices"
    run = "".join(e.source for e in examples if doctest.SKIP not in e.options or needs_the_network)
    met = {
        "arguments": sorted(listed) == sorted(set(signature.parameters) - {"self"}),
        "result": "Returns" in sections or signature.return_annotation in (None, "None"),
        "example": f"{function.__name__}(" in run,
    }
    return [part for part, there in met.items() if not there]


@pytest.mark.parametrize("function", list(public()))
def test_arguments_result_and_example(function):
    assert faults(function) == []


def test_each_kind_of_gap_is_found():
    def halve(x, y) -> float:
        """Args:
            x: A number.

        Examples:
            >>> halve(2, 1)  # doctest: +SKIP
        """

    assert faults(halve) == ["arguments", "result", "example"]
