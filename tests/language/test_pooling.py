"""A team's members must meet at one copy of each shuffle, vote and barrier.

Python 3.12 and later copy a function's short ending into the branches that lead to it.
"""

import ast
import dis
import sys
from collections import Counter
from pathlib import Path
from types import CodeType

import pytest

import gpuseeds_kernels

PRIMITIVES = {"from_member", "team_bits", "team_sync"}
PRIMITIVES |= {"lane_bits", "running_largest", "shift_lanes", "last_lane"}
FAULTY = """
def pool(word):
    return team_bits(word)

def best(a, b):
    return pool(a if a > b else 0)
"""


def nodes(tree, kind):
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


def calls_of(names, tree):
    return [call for call in nodes(tree, ast.Call) if getattr(call.func, "id", None) in names]


def helpers_that_pool(trees):
    functions = [function for tree in trees for function in nodes(tree, ast.FunctionDef)]
    names = set(PRIMITIVES)
    while more := {each.name for each in functions if calls_of(names, each)} - names:
        names |= more
    return names


def places_of_calls(code):
    yield from (each.positions for each in dis.get_instructions(code) if each.opname == "CALL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from places_of_calls(inner)


def copied_calls(sources):
    """Python copies a loop's condition too, but all members take the same turns of such a loop."""
    trees = [ast.parse(source) for source in sources]
    names, copied = helpers_that_pool(trees), []
    for tree in trees:
        copies = Counter(places_of_calls(compile(tree, "kernel", "exec")))
        conditions = [loop.test for loop in nodes(tree, ast.While)]
        allowed = [call for condition in conditions for call in calls_of(names, condition)]
        for call in calls_of(names, tree):
            place = call.lineno, call.end_lineno, call.col_offset, call.end_col_offset
            if copies[place] > 1 and call not in allowed:
                copied.append(ast.unparse(call))
    return copied


def test_python_copies_no_call_that_pools():
    files = Path(gpuseeds_kernels.__file__).parent.rglob("*.py")
    assert copied_calls(file.read_text() for file in files) == []


@pytest.mark.parametrize("ending", ["a if a > b else 0", "choose(a > b, a, 0)"])
def test_a_copy_is_found_where_python_makes_one(ending):
    is_copied = sys.version_info >= (3, 12) and " if " in ending
    source = FAULTY.replace("a if a > b else 0", ending)
    assert copied_calls([source]) == [f"pool({ending})"] * is_copied
