"""After `mutmut run`: fails unless every survivor is explained, by its kind or in survivors.toml.

The arguments name the modules that were run, if not all were.
"""

import ast
import difflib
import json
import re
import sys
from collections import Counter
from pathlib import Path

from controller.files.toml_file import read_toml

MUTANTS = Path("mutants")
KILLED = (1, 3, 24, -24, 36, 152, 255)  # exit statuses of a failed test, an error in pytest, or a time-out
# Each is a pattern and what replaces it. A mutant is of the kind if that makes its line the same as the original's.
KINDS = {
    "It differs only where two measured floats are exactly equal": (r"([<>])=", r"\1"),
    "It changes the `strict` of a `zip`, whose lists are all sized by one vehicle": (r",? ?(strict=\w+)?(?=\))", ""),
    "It puts None for a False that is only tested for truth": (r"= None$", "= False"),
}


def changed_lines(original, mutant):
    """The functions' names differ too, and are left out."""
    lines = list(difflib.ndiff(*([re.sub(r"def \w+", "def ", line) for line in each] for each in (original, mutant))))
    return tuple(" ".join(line[2:].split("  #")[0].strip() for line in lines if line[0] == sign) for sign in "-+")


def survivors_in(meta):
    """Yields each one's function, its original line and its mutated line."""
    source = meta.with_suffix("").read_text()
    lines = source.splitlines()
    functions = {
        node.name: lines[node.lineno - 1 : node.end_lineno]
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.FunctionDef)
    }
    for key, status in json.loads(meta.read_text())["exit_code_by_key"].items():
        if status is None:
            sys.exit(f"{key} has not been run")
        if status not in KILLED:
            name = key.rpartition(".")[2]
            function = name.rpartition("__mutmut_")[0]
            plain = function.rpartition("ǁ")[2] if "ǁ" in function else function.removeprefix("x_")
            yield (
                f"{meta.name.partition('.')[0]}.{plain}",
                *changed_lines(functions[f"{function}__mutmut_orig"], functions[name]),
            )


def kind_of(original, mutant):
    kinds = (why for why, rule in KINDS.items() if re.sub(*rule, original) == re.sub(*rule, mutant))
    return next(kinds, None)


def main(only):
    listed = read_toml(Path(__file__).with_name("survivors.toml"))["survivor"]
    metas = sorted(MUTANTS.glob("controller/**/*.meta"))
    if only:
        listed = [each for each in listed if each["in"].partition(".")[0] in only]
        metas = [meta for meta in metas if meta.name.partition(".")[0] in only]
    unused = {(each["in"], line): each["why"] for each in listed for line in each["becomes"]}
    whys, counts, unexplained = dict(unused), Counter(), []
    for where, original, mutant in (each for meta in metas for each in survivors_in(meta)):
        unused.pop((where, mutant), None)
        if why := whys.get((where, mutant)) or kind_of(original, mutant):
            counts[why] += 1
        else:
            unexplained.append(f"UNEXPLAINED in {where}:\n  - {original}\n  + {mutant}")
    stale = [f"STALE in {where}: {line}" for where, line in unused]
    total = sum(len(json.loads(meta.read_text())["exit_code_by_key"]) for meta in metas)
    print(*(f"{count:4} {why}" for why, count in counts.most_common()), *unexplained, *stale, sep="\n")
    print(f"{counts.total() + len(unexplained)} of {total} mutants survived; {len(unexplained)} are unexplained")
    sys.exit(bool(unexplained or stale or not total))


if __name__ == "__main__":
    main(sys.argv[1:])
