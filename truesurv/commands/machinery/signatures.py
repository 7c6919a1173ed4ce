"""Giving a function the signature and help that its class of arguments declares."""

import difflib
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from typing import Any, ParamSpec, TypeVar

from truesurv.messages import InputError
from truesurv.options.commands import Command
from truesurv.options.shared import sections

from .arguments import Call

Keywords = ParamSpec("Keywords")
Arguments = TypeVar("Arguments", bound=Command)
Value = TypeVar("Value")


def bind(command: Any, values: tuple[Any, ...], named: Mapping[str, Any]) -> Call:
    """A call's arguments by name. None stands for an option's default."""
    known = {item.name: item for item in fields(command)}
    if unknown := [name for name in named if name not in known]:
        close = difflib.get_close_matches(unknown[0], known, 1)
        hint = f"Did you mean '{close[0]}'?" if close else f"The options are {', '.join(known)}."
        raise TypeError(f"There is no option '{unknown[0]}'. {hint}")
    given = inspect.signature(command).bind_partial(*values, **named).arguments
    given = {k: v for k, v in given.items() if v is not None or known[k].default is MISSING}
    if not given.keys() & {"study", "options"}:
        inspect.signature(command).bind(**given)  # which refuses a call that lacks an argument
        return Call(given)
    from .saved_options import with_saved_options  # so that --help loads nothing heavy
    from .studies import with_study

    saved = with_saved_options(command, given) if "options" in given else Call(given)
    call = with_study(command, saved.given) if "study" in given else saved
    if lacking := [k for k, one in known.items() if one.default is MISSING and k not in call.given]:
        source = "the study" if "study" in given else "the file of --options"
        raise InputError(f"This function needs {lacking[0]}=, and {source} has none. Give it.")
    return replace(call, messages=saved.messages)


def dress(public: Any, body: Callable[..., Any], command: Any, returns: str) -> None:
    """Name `public` after `body`, and explain every keyword in its help."""
    lines, order = [inspect.cleandoc(body.__doc__ or "")], []
    for heading, items in sections(command).items():
        lines += ["", f"{heading or 'Arguments'}:"]
        for item in items:
            choices = item.metadata.get("choices")
            text = f"{item.name}: {item.metadata['help']}"
            text += f" [{', '.join(choices)}]" if choices else ""
            lines += textwrap.wrap(text, 92, initial_indent="    ", subsequent_indent=" " * 8)
            order.append(item.name)
    for name in ("__name__", "__qualname__", "__module__"):
        setattr(public, name, getattr(body, name))
    parameters = inspect.signature(command).parameters
    public.__doc__ = "\n".join(lines)
    public.__signature__ = inspect.Signature(
        [parameters[name] for name in order], return_annotation=returns
    )


def takes(
    command: Callable[Keywords, Arguments], returns: str
) -> Callable[[Callable[[Arguments], Value]], Callable[Keywords, Value]]:
    """Turn a function of one object of arguments into a function of its fields."""

    def decorate(body: Callable[[Arguments], Value]) -> Callable[Keywords, Value]:
        def public(*values: Keywords.args, **named: Keywords.kwargs) -> Value:
            call = bind(command, values, named)
            with call.reading():
                return body(command(**call.given))  # type: ignore[call-arg]

        dress(public, body, command, returns)
        return public

    return decorate
