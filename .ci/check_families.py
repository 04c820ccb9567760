"""Fail if code outside dsss/families/ asks which family it has. `make lint` runs this.

It may call a family's methods and read its declared properties. It may not name a family, test a
family's type, or compare one of its words with a constant.
"""

import ast
import sys
from collections.abc import Iterator, Set
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "dsss"
_OTHER_SENSES = {"reading/packages.py": {"ordinal"}}  # SPSS's level of measurement
_WORDS = ("name", "label", "purpose", "ratio_of")  # as attributes, or the ends of attributes


def family_names(package: Path) -> set[str]:
    """Return the `name` of each class in the families' folder."""
    trees = (ast.parse(path.read_bytes()) for path in (package / "families").glob("*.py"))
    classes = (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    return {
        ast.literal_eval(line.value)
        for each in classes
        for line in each.body
        if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == "name"
    }


def faults(source: str | bytes, names: Set[str]) -> Iterator[tuple[int, str]]:
    """Yield the line and the kind of each question about a family."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(str(text)) if text in names:
                yield node.lineno, f"names the family {text!r}"
            case ast.Call(ast.Name("isinstance" | "issubclass" | "type"), [first, *_]):
                if _is_family(first):
                    yield node.lineno, "tests a family's type"
            case ast.Compare(left, _, others):
                sides = [left, *others]
                if any(map(_is_word, sides)) and any(map(_has_text, sides)):
                    yield node.lineno, "compares a family's word with a constant"
            case ast.Match(subject) if _is_family(subject) or _is_word(subject):
                yield node.lineno, "matches on a family"


def _is_family(node: ast.expr) -> bool:
    return ast.unparse(node).endswith("family")


def _is_word(node: ast.expr) -> bool:
    if isinstance(node, ast.Attribute) and node.attr.endswith(_WORDS):
        return _is_family(node.value)
    return _is_family(node)


def _has_text(node: ast.expr) -> bool:
    parts = node.elts if isinstance(node, ast.Tuple | ast.List | ast.Set) else [node]
    return any(isinstance(each, ast.Constant) and isinstance(each.value, str) for each in parts)


def main(package: Path) -> int:
    """Print the faults, and return the exit status."""
    names = family_names(package)
    found = [
        f"{path}:{line}: {fault}; ask the family instead"
        for path in sorted(package.rglob("*.py"))
        if package / "families" not in path.parents
        for line, fault in faults(
            path.read_bytes(),
            names - _OTHER_SENSES.get(path.relative_to(package).as_posix(), set()),
        )
    ]
    print("\n".join(found) or f"Only dsss/families/ knows of {', '.join(sorted(names))}.")
    return int(bool(found) or not names)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else PACKAGE))
