"""TraCI's framing, against bytes written by hand."""

import pytest

from roadwave.io.mobility.traci_wire import MessageReader, TraciError, command, status


@pytest.mark.parametrize(("content_bytes", "head"), [(253, b"\xff\x42"), (254, b"\0\0\0\1\4\x42")])
def test_a_command_of_over_255_bytes_has_the_long_form(content_bytes, head):
    content = b"x" * content_bytes
    assert command(0x42, content) == head + content
    code, reader = MessageReader(head + content).command()
    assert (code, reader.remainder()) == (0x42, content)


def test_a_long_refusal_is_cut_between_two_characters_and_stays_a_short_command():
    encoded = status(0x42, "x" + "é" * 200)
    assert encoded[0] == len(encoded)
    with pytest.raises(TraciError, match=r"^xé{119}$"):
        MessageReader(encoded).status()


def test_a_message_that_is_cut_short_is_refused():
    with pytest.raises(TraciError, match="cut short"):
        MessageReader(b"\0\0\0\5abc").string()
