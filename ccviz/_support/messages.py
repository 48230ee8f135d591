"""Messages that advise on arguments. A page has controls in their place, so it shows the rest."""


class Message(str):
    """The text of an error, a warning or a note, which also knows its parts."""

    finding: str
    arguments: tuple[str, ...]


def advising(finding: str, advice: str, *arguments: str) -> Message:
    """`advice` says how to use these `arguments` in Python."""
    message = Message(f"{finding} {advice}")
    message.finding, message.arguments = finding, arguments
    return message


def without_advice(text: str) -> str:
    return text.finding if isinstance(text, Message) else text


def arguments_of(text: str) -> tuple[str, ...]:
    return text.arguments if isinstance(text, Message) else ()
