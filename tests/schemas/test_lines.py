import pytest

from schemas.lines import parse_line_id


def test_a_line_id_gives_its_resource_charge_and_start_even_if_the_name_has_a_colon():
    assert parse_line_id("G:1:da_energy:20250701T040000Z") == ("G:1", "da_energy", 1_751_342_400_000)


@pytest.mark.parametrize("text", ["", "G1:20250701T040000Z", "G1:da_energy:2025-07-01"])
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="is not a line id"):
        parse_line_id(text)
