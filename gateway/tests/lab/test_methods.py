from dataclasses import replace

import numpy as np
import pytest

from heatward.errors import InputError, JobError
from heatward.lab.measurement import measure
from heatward.lab.methods import METHODS

SHAPES = ("plate", "cylinder", "sphere")
STEADY = ("plane", "comparative", "cylinder", "kohlrausch", "contact")
SOUND = [
    *[(name,) for name in STEADY],
    *[(name, shape) for name in ("cooling", "ramp", "ramp_stop") for shape in SHAPES],
    ("short_cylinder",),
    *[("calorimeter", shape, biot) for shape in SHAPES for biot in (0.1, 1.0, 3.0)],
    ("short_calorimeter",),
    ("angstrom",),
    ("flash",),
    ("flash", 150),  # losing heat, Bi = 0.2
    ("flash", 0, 12.3),  # the clock was not set by the flash
    ("borehole",),
]


@pytest.fixture
def measured(tmp_path):
    def measured(case, seed=1, until_s=np.inf, **options):
        path = case.save(tmp_path / "trace.csv", seed, until_s)
        return measure(case.method, path, case.options | options).document()

    return measured


@pytest.mark.parametrize("setup", SOUND, ids=lambda setup: "-".join(map(str, setup)))
@pytest.mark.parametrize(
    "seeds", [[0], pytest.param([1, 2, 3, 4], marks=pytest.mark.long)], ids=str
)
def test_each_method_recovers_the_property_within_2_percent(experiment, measured, setup, seeds):
    case = experiment(*setup)
    worst = 0
    for seed in seeds:
        found = measured(case, seed)
        assert found["quality"] == "ok"
        for name, truth in case.truth.items():
            worst = max(worst, found[name] / truth - 1, key=abs)
            assert abs(found[name] - truth) < 3 * found[f"u_{name}"]
    print(f"{' '.join(map(str, setup))}: worst error {worst:+.2%}")
    assert abs(worst) < (0.002 if case.method in STEADY else 0.02)


def test_every_method_has_an_experiment(experiment):
    in_their_own_files = {"convection", "quench"}
    assert {experiment(*setup).method for setup in SOUND} | in_their_own_files == set(METHODS)


def test_a_calorimeter_that_cools_too_hard_is_not_trusted(experiment, measured):
    assert "hardly depends" in measured(experiment("calorimeter", "sphere", 20.0))["quality"]
    with pytest.raises(JobError, match="says nothing of its conductivity"):
        measured(experiment("calorimeter", "sphere", 3.0), diffusivity="0.3 mm^2/s")


@pytest.mark.parametrize("rows", [2, 3, 4])
def test_a_few_rows_end_in_a_message(experiment, tmp_path, rows):
    for case in {experiment(*setup).method: experiment(*setup) for setup in SOUND}.values():
        lines = case.save(tmp_path / "trace.csv").read_text().splitlines()
        (tmp_path / "trace.csv").write_text("\n".join(lines[:: len(lines) // rows + 1]))
        with pytest.raises((InputError, JobError)):
            measure(case.method, tmp_path / "trace.csv", case.options)


@pytest.mark.long
def test_the_uncertainty_of_a_fit_matches_its_scatter(experiment, measured):
    runs = [measured(experiment("flash"), seed, thickness="2 mm +- 0 %") for seed in range(25)]
    scatter = np.std([run["diffusivity_m2_s"] for run in runs], ddof=1)
    assert 0.6 < np.mean([run["u_diffusivity_m2_s"] for run in runs]) / scatter < 1.6


def test_a_stated_tolerance_reaches_the_result(experiment, measured):
    found = measured(experiment("flash"), thickness="2 mm ± 0.1 mm")
    fraction = found["u_diffusivity_m2_s"] / found["diffusivity_m2_s"]
    assert fraction == pytest.approx(2 * 0.05 / np.sqrt(3), rel=0.02)


@pytest.mark.parametrize(
    ("setup", "until_s", "warning"),
    [
        (("contact", 30_000), np.inf, "insulate the sides"),
        (("cooling", "sphere", 0.3), np.inf, "Bi is far below 100"),
        (("cooling", "sphere", 3), np.inf, "Bi is far below 100"),
        (("cooling", "cylinder", 3), np.inf, "Bi is far below 100"),
        (("cooling", "sphere"), 220, "short of 0.5"),
        (("ramp_stop", "plate", 15), np.inf, "losing heat"),
        (("angstrom", 0.09), np.inf, "far end reflects"),
        (("flash", 800), np.inf, "loses much heat"),
        (("flash",), 1.5, "ends before the rise does"),
        (("borehole", 0.05), np.inf, "the power varies"),
        (("empty_borehole",), np.inf, "still rises"),
        (("borehole",), 20 * 3600, "the test is short"),
    ],
)
def test_a_condition_that_does_not_hold_is_named(experiment, measured, setup, until_s, warning):
    assert warning in measured(experiment(*setup), until_s=until_s)["quality"]


@pytest.mark.parametrize(
    ("setup", "until_s", "cause"),
    [
        (("plane",), 300, "never settle"),
        (("ramp", "plate"), 300, "never settle"),
        (("ramp_stop", "plate"), 800, "then fall"),
        (("angstrom",), 500, "three"),
        (("borehole",), 6 * 3600, "test for longer"),
    ],
)
def test_a_trace_that_ends_too_soon_gives_no_number(experiment, measured, setup, until_s, cause):
    with pytest.raises(JobError, match=f"trace.csv: .*{cause}"):
        measured(experiment(*setup), until_s=until_s)


@pytest.mark.parametrize(
    ("setup", "way_out"),
    [
        (("plane",), "the columns must be hot, then cold"),
        (("contact",), "the columns must be in order from the hot end"),
        (("ramp", "plate"), "the sensor nearer the centre comes first"),
        (("angstrom",), "the sensor nearer the heater comes first"),
    ],
)
def test_swapped_sensors_give_no_number(experiment, measured, setup, way_out):
    case = experiment(*setup)
    with pytest.raises(JobError, match=way_out):
        measured(replace(case, rises=case.rises[:, ::-1]))


@pytest.mark.parametrize("noise_k", [0, 0.03])
@pytest.mark.parametrize("setup", SOUND, ids=lambda setup: "-".join(map(str, setup)))
def test_a_trace_in_which_nothing_happens_gives_no_number(experiment, measured, setup, noise_k):
    case = experiment(*setup)
    with pytest.raises(JobError):
        measured(replace(case, rises=0 * case.rises, noise_k=noise_k))


def test_a_short_noisy_trace_does_not_pass_for_steady(experiment, measured):
    found = measured(replace(experiment("cylinder"), noise_k=0.2), until_s=400)
    assert "drift" in found["quality"]


def test_a_sensor_that_drops_out_now_and_then_does_no_harm(experiment, measured):
    case = experiment("flash")
    rises = case.rises.copy()
    rises[[150, 400, 401]] = -147
    rises[300] = np.nan
    found = measured(replace(case, rises=rises))
    assert found["diffusivity_m2_s"] == pytest.approx(case.truth["diffusivity_m2_s"], rel=0.02)
    assert "readings left out as far from their neighbours: 3" in found["notes"]
    assert "rows left out for a missing reading: 1" in found["notes"]


def test_columns_are_chosen_by_title_and_converted_from_their_units(experiment, tmp_path):
    case = experiment("cylinder")
    fahrenheit = 68 + 1.8 * case.rises
    table = np.column_stack([fahrenheit[:, 1], case.time_s / 60, fahrenheit[:, 0]])
    np.savetxt(tmp_path / "t.csv", table, "%.4f", ";", header="out (°F);t (min);in (°F)")
    found = measure("cylinder", tmp_path / "t.csv", case.options, ["t", "in", "out"]).document()
    assert found["conductivity_w_mk"] == pytest.approx(1.5, rel=0.02)
    with pytest.raises(InputError, match=r'"t \(min\)" is in min, so it cannot be the hot'):
        measure("cylinder", tmp_path / "t.csv", case.options)


@pytest.mark.parametrize(
    ("thickness", "message"), [("2", "no unit"), ("2 kg", "a mass"), ("-2 mm", "above zero")]
)
def test_a_wrong_dimension_is_refused_by_name(experiment, measured, thickness, message):
    with pytest.raises(InputError, match=f"--thickness: .*{message}"):
        measured(experiment("flash"), thickness=thickness)


def test_the_linz_borehole_gives_its_authors_results(reference_data):
    options = {
        "length": "150 m",
        "diameter": "133 mm",
        "heat_capacity": "2.3 MJ/m^3/K",
        "ground_temperature": "11.7 degC",
    }
    found = measure("borehole", reference_data / "trt-boreholes/Linz.csv", options).document()
    print(found)
    assert found["conductivity_w_mk"] == pytest.approx(2.214, rel=0.01)
    assert found["resistance_mk_w"] == pytest.approx(0.110, rel=0.01)


def test_cooling_says_what_bath_it_needs_and_warns_if_there_is_none(experiment, measured):
    case = experiment("cooling", "sphere")
    assert "needs α of about 7,000" in measured(case)["notes"][0]
    metal = replace(case, time_s=case.time_s / 20)
    assert "no stirred bath" in measured(metal)["quality"]


def test_a_file_with_too_few_columns_is_told_of_the_constants(experiment, measured):
    case = experiment("cylinder")
    with pytest.raises(InputError, match="has 2 columns, and needs 3: time, hot, cold; --cold"):
        measured(replace(case, rises=case.rises[:, :1]))
