import os
import subprocess
import sys

import numpy as np
import pytest
from CoolProp.CoolProp import HAPropsSI, PropsSI
from pytest import approx

from heatward.errors import InputError
from heatward.modelling.fluids import fluid_of, saturation_of
from heatward.physics import water
from heatward.schema.fluid import Stream


@pytest.mark.parametrize(
    ("keys", "name", "pressure_pa", "t_c"),
    [
        ({"fluid": "Water"}, "Water", 101325, [1, 23.4, 99]),
        ({"fluid": "water", "pressure": "15 MPa"}, "Water", 15e6, [20, 200, 320]),
        ({"fluid": "air"}, "Air", 101325, [-40, 20, 900]),
        ({"fluid": "steam", "phase": "gas", "pressure": "5 bar"}, "Water", 5e5, [160, 400]),
        ({"fluid": "ethylene glycol 30 %"}, "INCOMP::MEG[0.3]", 101325, [-12, 20, 90]),
        ({"fluid": "Propylene-glycol-45%"}, "INCOMP::MPG[0.45]", 101325, [-20, 60]),
        ({"fluid": "ethanol"}, "Ethanol", 101325, [0, 70]),
        ({"fluid": "INCOMP::T66"}, "INCOMP::T66", 1e6, [30, 300]),
    ],
)
def test_tables_agree_with_coolprop(keys, name, pressure_pa, t_c):
    fluid, t_c = fluid_of(Stream(**keys)), np.array(t_c, dtype=float)

    def exact(output):
        return PropsSI(output, "T", t_c + 273.15, "P", pressure_pa, name)

    found = fluid.at(t_c)
    for ours, output in zip(vars(found).values(), "DCVL", strict=False):
        assert ours == approx(exact(output), rel=1e-3)
    assert np.diff(fluid.enthalpy(t_c)) == approx(np.diff(exact("H")), rel=3e-3)
    assert fluid.temperature(fluid.enthalpy(t_c)) == approx(t_c)


@pytest.mark.parametrize(("name", "t_c"), [("water", 150.0), ("ethanol", 100.0), ("R134a", 20.0)])
def test_a_liquid_never_gets_its_vapours_properties(name, t_c):
    assert fluid_of(Stream(fluid=name)).at(t_c).density > 700
    assert np.isnan(fluid_of(Stream(fluid=name, pressure="1 atm")).at(t_c).density)
    assert np.isnan(fluid_of(Stream(fluid=name)).at(400.0).density)


def test_a_gas_and_a_glycol_end_where_they_condense_and_freeze():
    assert np.isnan(fluid_of(Stream(fluid="steam", phase="gas")).at(90.0).density)
    assert np.isnan(fluid_of(Stream(fluid="ethylene glycol 30 %")).at(-20.0).density)


def test_a_users_table_is_interpolated_and_not_extended():
    def row(t_c, capacity, viscosity):
        sizes = {"heat_capacity": f"{capacity} J/kg/K", "viscosity": f"{viscosity} mPa*s"}
        return {"temperature": f"{t_c} degC", "density": "880 kg/m^3"} | sizes

    oil = fluid_of(Stream(fluid="oil", properties=[row(20, 1800, 100), row(100, 2200, 1)]))
    assert oil.at(60.0).viscosity == approx(0.01, rel=1e-4)
    assert oil.enthalpy(100.0) - oil.enthalpy(20.0) == approx(80 * 2000)
    assert np.isnan([oil.at(110.0).density, oil.at(60.0).conductivity]).all()


def test_the_boiling_curve_agrees_with_coolprop():
    pressures = np.array([2e3, 101325.0, 15e6])
    state = saturation_of(Stream(fluid="water")).at(pressures)
    assert state.t_c == approx(PropsSI("T", "P", pressures, "Q", 0, "Water") - 273.15, abs=0.01)
    assert state.vapour_density == approx(PropsSI("D", "P", pressures, "Q", 1, "Water"), rel=1e-3)
    assert np.isnan(saturation_of(Stream(fluid="water")).temperature(np.array([-1, 0, 3e7]))).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fluid": "watr"}, 'did you mean "water"'),
        ({"fluid": "r134A"}, 'did you mean "R134a"'),
        ({"fluid": "milk"}, "or properties"),
        ({"fluid": "REFPROP::Water"}, "is not known"),
        ({"fluid": "CO2", "pressure": "1 atm"}, "never a liquid at this pressure"),
    ],
)
def test_a_fluid_that_cannot_be_had_says_why(keys, message):
    with pytest.raises(InputError, match=message):
        fluid_of(Stream(**keys))


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache by XDG_CACHE_HOME")
@pytest.mark.long
def test_a_warm_start_does_without_coolprop_and_a_damaged_cache_heals(tmp_path):
    script = (
        "import sys; from heatward.modelling.fluids import fluid_of, Stream;"
        "print(round(fluid_of(Stream(fluid='water')).density(20.0)), 'CoolProp' in sys.modules)"
    )

    def start():
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    assert start() == "998 True\n"
    (table,) = (tmp_path / "heatward" / "fluids-2").iterdir()
    table.write_bytes(table.read_bytes()[:5000])
    assert start() == "998 True\n"
    assert start() == "998 False\n"


def test_the_closed_forms_of_water_and_air_agree_with_coolprop():
    t_c = np.array([1.0, 48, 95, 300])
    exact = PropsSI("P", "T", t_c + 273.15, "Q", 0, "Water")
    assert water.saturation_pressure_pa(t_c) == approx(exact, rel=1e-4)
    hot_k = np.array([273.17, 333.15, 873.15, 1273.15])
    air, vapour = (PropsSI("H", "T", hot_k, "P", 100, name) for name in ("Air", "Water"))
    assert water.dry_air_enthalpy_j_kg(hot_k[1:] - 273.17) == approx(air[1:] - air[0], rel=2e-3)
    assert water.vapour_enthalpy_j_kg(hot_k - 273.15) == approx(vapour, rel=1e-3)
    assert water.latent_heat_j_kg(48.0) == approx(2386.8e3, rel=2e-3)
    humidity = HAPropsSI("W", "T", 321.15, "P", 101325, "R", 1)
    assert water.saturation_humidity(48.0, 101325.0) == approx(humidity, rel=0.01)
    assert water.saturation_humidity(600.0, 101325.0) == np.inf
