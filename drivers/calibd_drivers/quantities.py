"""Finding the numbers in a reply, each with the label before it and the unit after it."""

import re
from dataclasses import dataclass

from calibd.errors import InstrumentError
from calibd_drivers.links.link import shown

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
UNIT = r"db[a-zµ]{0,3}|[kmuµnp]?[wv]|(?:milli)?watts?|volts?|deg(?:rees?)?|°|rad(?:ians?)?|[kmg]?hz|%"
"""To be matched in any case. As in SCPI, MW is a milliwatt."""

_SPELLINGS = {"°": "deg", "degree": "deg", "radian": "rad", "watt": "w", "milliwatt": "mw", "volt": "v"}
_GAP = r"""[\s,;"']"""
_LABEL = r"[:*]?(?:[a-z(\[][\w()\[\]/.°]*[\s:=]+){0,8}?"
_VALUE = rf"{NUMBER}|[-+]?(?:nan|inf|infinity)"
_UNIT_AFTER = rf"""[\s,"(\[]*({UNIT})[)\]]?"""
_QUANTITY = re.compile(rf"({_LABEL})({_VALUE})(?:{_UNIT_AFTER})?(?:{_GAP}+|$)", re.IGNORECASE)
# A single letter is a unit only in brackets, since `V=3` may name a polarisation.
_UNIT_IN_LABEL = re.compile(rf"(?<![a-z])(?:(?<=[(\[])|(?![wv](?![a-z])))({UNIT})(?![a-z])", re.IGNORECASE)
_OTHER_WORD = re.compile(rf"""[^\s,;"']*{_GAP}*""")
_HEADER = re.compile(r"[:*]?(?:[a-z]\w*:)*[a-z]\w*[\s:=]+(?=\S)", re.IGNORECASE)
_BLOCK = re.compile(r"#(\d)(.*)", re.DOTALL)
_WORD = re.compile(r"[a-zµ°]+")
_TROUBLE = (
    r"(?<![a-z])(?:err|fail|fault|invalid|illegal|unknown|undefined|unrecogni|over(?!all)|ovl|under|unlock"
    r"|clip|busy|timeout|warn|nack|nak|bad)"
)
_COMPLAINT = re.compile(_TROUBLE, re.IGNORECASE)
_CLEAR_FLAG = re.compile(rf"no error|{_TROUBLE}\w*[\s:=]+0(?![\d.])", re.IGNORECASE)


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str = ""
    """The unit after the number, as the instrument writes it."""
    label: str = ""
    """The header or the name before the number."""

    @property
    def name(self) -> str:
        """The last word of the label that is not a unit, in lower case."""
        words = _WORD.findall(_UNIT_IN_LABEL.sub("", self.label).lower())
        return words[-1] if words else ""

    @property
    def stated_unit(self) -> str:
        """The unit after the number or else in its label, as in `Power(mW): 3`. Empty if there is none."""
        in_label = _UNIT_IN_LABEL.search(self.label)
        return self.unit or (in_label[1] if in_label else "")


def unit_symbol(unit: str) -> str:
    """Give the one lower-case spelling by which units are compared."""
    symbol = unit.lower().replace("µ", "u").removesuffix("s")
    return _SPELLINGS.get(symbol, symbol)


def find_quantities(reply: str, skip_other_words: bool = False) -> list[Quantity]:
    """Return the numbers of a reply in order, or none if it also holds something that is not understood."""
    text = _block_contents(reply).lstrip(" \t\"'")
    position, quantities = 0, []
    while position < len(text):
        if match := _QUANTITY.match(text, position):
            quantities.append(Quantity(float(match[2]), match[3] or "", match[1]))
        elif not (skip_other_words and (match := _OTHER_WORD.match(text, position))):
            return []
        position = match.end()
    return quantities


def without_header(reply: str) -> str:
    """Take away a header or a label, such as the `:OUTP ` of `:OUTP 1`."""
    header = _HEADER.match(reply)
    return reply[header.end() :] if header else reply


def refuse_complaint(reply: str, may_have_flags: bool = False) -> None:
    """Raise if a word of the reply tells of trouble, so that `ERROR 5` is not read as a labelled 5.

    With `may_have_flags`, a flag that is clear, such as `OVLD=0`, is no complaint.
    """
    if _COMPLAINT.search(_CLEAR_FLAG.sub("", reply) if may_have_flags else reply):
        raise InstrumentError(f"reports a problem: {shown(reply)}")


def _block_contents(reply: str) -> str:
    """Unwrap text that comes as an IEEE 488.2 block: `#`, the length's digit count, the length, the text."""
    if not (block := _BLOCK.fullmatch(reply)):
        return reply
    digits = int(block[1])
    length, contents = block[2][:digits], block[2][digits:]
    # A line end that the length counts has been taken off already.
    is_whole = not digits or (length.isdigit() and 0 <= int(length) - len(contents) <= len("\r\n"))
    return contents if is_whole else reply
