"""The public names are the documented ones, and the commands agree with the functions."""

import inspect
import subprocess
import sys
from pathlib import Path

import typer

import fracfit
from fracfit._cli.main import app


def test_every_public_name_is_documented_and_nothing_else_is_public():
    manual = (Path(__file__).parent.parent / "docs" / "python.md").read_text()
    assert [name for name in fracfit.__all__ if f"`{name}" not in manual] == []
    assert all(getattr(fracfit, name).__doc__ for name in fracfit.__all__)
    package = Path(fracfit.__file__).parent
    assert [path.name for path in package.iterdir() if not path.name.startswith("_")] == ["py.typed"]


def test_a_commands_defaults_are_its_functions():
    compared = 0
    for name, command in typer.main.get_command(app).commands.items():
        own = inspect.signature(getattr(fracfit, name)).parameters if name in fracfit.__all__ else {}
        for option in (one for one in command.params if one.name in own and one.default is not None):
            default = own[option.name].default
            assert str(option.default) == (",".join(map(str, default)) if isinstance(default, tuple) else str(default))
            compared += 1
    assert compared > 30


def test_help_imports_no_numerics():
    code = "import sys, fracfit._cli.main; print(sorted({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
