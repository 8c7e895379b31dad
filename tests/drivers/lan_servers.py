"""Just enough of HiSLIP and VXI-11, on loopback, for pyvisa-py's clients to connect and ask."""

import struct

_HISLIP_HEADER = struct.Struct("!2sBBIQ")
_INITIALIZE, _DATA_END, _MAXIMUM_SIZE = 0, 7, 15
_ACKNOWLEDGEMENTS = {8: 9, 17: 18, 19: 23}  # of the end of a clear, the second channel, and a clear
_CREATE_LINK, _DESTROY_LINK = 10, 23


def hislip(reader, writer):
    """Prefers overlapped mode, and answers every message with 1.5, closed by END alone."""

    def send(kind, control=0, parameter=0, payload=b""):
        writer.write(_HISLIP_HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)

    while header := reader.read(_HISLIP_HEADER.size):
        _, kind, _, parameter, length = _HISLIP_HEADER.unpack(header)
        payload = reader.read(length)
        if kind == _INITIALIZE:
            send(_INITIALIZE + 1, control=1, parameter=0x0100_0001)
        elif kind == _MAXIMUM_SIZE:
            send(_MAXIMUM_SIZE + 1, payload=payload)
        elif kind == _DATA_END:
            send(_DATA_END, parameter=parameter, payload=b"1.5")
        else:
            send(_ACKNOWLEDGEMENTS[kind])


def silent(is_over, reader, writer):
    """Says nothing until `is_over` is set, and then something that makes either client give up at once."""
    is_over.wait(10)
    writer.write(b"\x80\0\0\x0c" + b"\xff" * 12)


def vxi11_deaf_to_closing(is_over):
    """Grants a link and a clear, but leaves the link's end unanswered until `is_over` is set."""

    def converse(reader, writer):
        while mark := reader.read(4):
            call = reader.read(int.from_bytes(mark) & 0x7FFF_FFFF)
            procedure = int.from_bytes(call[20:24])
            if procedure == _DESTROY_LINK:
                is_over.wait(10)
            results = (0, 1, 0, 4096) if procedure == _CREATE_LINK else (0,)
            reply = call[:4] + struct.pack(f"!{5 + len(results)}I", 1, 0, 0, 0, 0, *results)
            writer.write((0x8000_0000 | len(reply)).to_bytes(4) + reply)

    return converse
