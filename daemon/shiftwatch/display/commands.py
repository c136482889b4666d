"""The commands that a page offers to copy. The page is read-only, so a user acts through these."""

import shlex


def command(name: str, stream: str, habit: int | None = None, context: str | None = None) -> str:
    """Quoted for a shell, since names come from the data.

    >>> print(command("reject", "line 1/oven", 2, "$HOME"))
    shiftwatch reject -c CONFIG --habit 2 '--context=$HOME' 'line 1/oven'
    """
    words = ["shiftwatch", name, "-c", "CONFIG"]
    if habit is not None:
        words += ["--habit", str(habit)]
    if context:
        words.append(f"--context={context}")
    if stream.startswith("-"):
        words.append("--")
    return shlex.join([*words, stream])
