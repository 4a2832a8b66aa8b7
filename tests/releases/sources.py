"""Read what code each test of an unpacked release depends on, without running it."""

import ast
import functools


@functools.cache
def statements(file):
    return ast.parse(file.read_bytes()).body


def names_bound(node):
    """List the names that a top-level statement defines. None means that every test needs it."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name.partition(".")[0] for alias in node.names]
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        is_automatic = any("autouse" in ast.unparse(each) for each in node.decorator_list)
        return None if is_automatic or node.name.startswith("pytest_") else [node.name]
    if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
        return None if node.targets[0].id == "pytestmark" else [node.targets[0].id]
    return None


def code_of(folder, file, name, seen):
    """Yield the statements that define a name, and those of every helper that they mention.

    The name None stands for the whole file.
    """
    if (file, name) in seen:
        return
    seen.add((file, name))
    for node in statements(file):
        bound = names_bound(node)
        if name is not None and bound is not None and name not in bound:
            continue
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                if name in (None, alias.asname or alias.name):
                    yield ast.ImportFrom(node.module, [alias], node.level)
                    module = folder / node.module.replace(".", "/")
                    if (module / f"{alias.name}.py").exists():
                        yield from code_of(folder, module / f"{alias.name}.py", None, seen)
                    elif module.with_suffix(".py").exists():
                        yield from code_of(folder, module.with_suffix(".py"), alias.name, seen)
            continue
        yield node
        for part in ast.walk(node):
            if isinstance(part, ast.Name):
                yield from code_of(folder, file, part.id, seen)
            elif isinstance(part, ast.arg):  # it may be a fixture
                yield from code_of(folder, file, part.arg, seen)


def tests_in(folder):
    """Give the code of each test function, by its id."""
    found = {}
    for file in sorted(folder.glob("tests/**/test_*.py")):
        for node in statements(file):
            if isinstance(node, ast.FunctionDef) and node.name.startswith("test_"):
                test = f"{file.relative_to(folder).as_posix()}::{node.name}"
                found[test] = list(code_of(folder, file, node.name, set()))
    return found


def fingerprint(folder, code):
    """Give a value that two tests share only if they are the same program.

    A test that finds files by `__file__` depends on more than its code, and so matches no other.
    """
    code = [*code, *statements(folder / "tests/conftest.py")]
    text = frozenset(ast.unparse(each).replace("@pytest.mark.slow\n", "") for each in code)
    return (folder, text) if any("__file__" in each for each in text) else text


def private_attributes(code):
    """List the uses of an attribute such as `env._engine`. `_repr_html_` is not one."""
    return sorted(
        ast.unparse(part)
        for node in code
        for part in ast.walk(node)
        if isinstance(part, ast.Attribute)
        and part.attr.startswith("_")
        and not part.attr.endswith("_")
        and ast.unparse(part.value) not in ("self", "os", "sys")
    )
