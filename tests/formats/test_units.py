import pytest

from mmfblocks.errors import InputError
from mmfblocks.formats.units import format_power, parse_power

WATTS = {"2": 2, "2W": 2, "500mW": 0.5, "33dBm": 1.995262, " 2.5 w": 2.5, "−90 DBM": 1e-12, "-3dBW": 0.501187}
WATTS |= {"1e-13": 1e-13, "20µW": 2e-5, ".1kW": 100}


@pytest.mark.parametrize(("text", "watts"), WATTS.items())
def test_powers(text, watts):
    assert parse_power(text) == pytest.approx(watts, rel=1e-6, abs=0)
    assert parse_power(format_power(watts)) == pytest.approx(watts, rel=5e-3, abs=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a power"),
        ("nan", "not a power"),
        ("1,5W", "not a power"),
        ("-90", "-90dBm"),
        ("3dB", "dBm or dBW"),
        ("500MW", "megawatts"),
        ("2V", "unknown unit"),
        ("1e999", "too large"),
        ("9999dBm", "too large"),
    ],
)
def test_what_is_no_power(text, message):
    with pytest.raises(InputError, match=message):
        parse_power(text)


def test_rounding_moves_to_the_next_unit():
    assert [format_power(watts) for watts in (0.99999, 0.5, 0)] == ["1 W", "500 mW", "0 W"]
