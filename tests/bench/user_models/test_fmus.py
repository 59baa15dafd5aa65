"""A user's actuator or plant as an FMU: the examples in FMI 2, and one of FMI 3 that is compiled here."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
from bench_support import EXAMPLES, SHORT_DOCKING, SIX_METRES
from support import hil

from controller import InputError
from hil_tests import simulate
from hil_tests.emulator.user_models import fmu, watch

DESCRIPTION = """<fmiModelDescription fmiVersion="3.0" modelName="lag" instantiationToken="1">
  <CoSimulation modelIdentifier="lag" fixedInternalStepSize="0.002"/>
  <UnitDefinitions><Unit name="deg"/></UnitDefinitions>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="Command" valueReference="1" causality="input" start="0" unit="deg"/>
    <Float64 name="angle" valueReference="2" causality="output" unit="deg"/>
  </ModelVariables>
  <ModelStructure><Output valueReference="2"/></ModelStructure>
</fmiModelDescription>"""


def packed(folder, model, old="", new=""):
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    wrapper = folder / f"{model}_fmu.py"
    wrapper.write_text(wrapper.read_text().replace(old, new))
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", wrapper, f"{model}.py"], cwd=folder, check=True)
    return folder / f"{model.title()}Fmu.fmu"


@pytest.fixture(scope="module")
def fmi3(tmp_path_factory):
    folder, headers = tmp_path_factory.mktemp("fmi3"), Path(fmpy.__file__).with_name("c-code")
    source = Path(__file__).with_name("fmi3_lag.c")
    # The standard wants every function to be there, also those that are never called.
    names = set(re.findall(r"^FMI3_Export \w+ +(\w+);", (headers / "fmi3Functions.h").read_text(), re.MULTILINE))
    (folder / "rest.c").write_text("".join(f"__attribute__((weak)) int {name}() {{ return 3; }}\n" for name in names))
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-I", headers, source, "rest.c", "-olag.so", "-lm"], cwd=folder, check=True
    )

    def make(old="", new="", platform=fmpy.platform_tuple):
        with zipfile.ZipFile(folder / "lag.fmu", "w") as archive:
            archive.writestr("modelDescription.xml", DESCRIPTION.replace(old, new))
            archive.write(folder / "lag.so", f"binaries/{platform}/lag.so")
        return folder / "lag.fmu"

    return make


@pytest.mark.parametrize(("model", "flag"), [("axle", "--actuator=gamma_2="), ("truck", "--plant=")])
def test_an_example_docks_as_an_fmu_just_as_it_does_as_a_class(model, flag, tmp_path):
    sources = (packed(tmp_path, model), f"{EXAMPLES}/{model}.py:{model.title()}")
    as_fmu, as_class = (hil("sim", *SHORT_DOCKING, f"{flag}{source}", "--json") for source in sources)
    assert as_fmu["outcome"] == "arrived"
    assert as_fmu == pytest.approx(as_class, abs=1e-4)
    assert as_fmu != pytest.approx(hil("sim", *SHORT_DOCKING, "--json"), abs=1e-4)


def test_a_seized_fmu_stops_the_vehicle(tmp_path):
    seized = packed(tmp_path, "axle", "import Axle", "import SeizedAxle as Axle")
    result = simulate("ms2t", "straight-reverse", start={"z": 1}, actuators={"gamma_2": seized})
    assert (result.outcome, result.reason) == ("stopped", "actuator_not_following")


def test_fmi_3_with_degrees_and_a_fixed_step(fmi3):
    """Its end stop is at 2 degrees, which shows only if both units are converted."""
    result = simulate("ms2t", SIX_METRES, start={"z": -0.3}, actuators={"gamma_2": fmi3()}, duration=2)
    mirrored = simulate("ms2t", SIX_METRES, start={"z": 0.3}, actuators={"gamma_2": fmi3()}, duration=2)
    assert max(each.trace["gamma_2"].max() for each in (result, mirrored)) == pytest.approx(0.0349066, abs=1e-5)


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ("error", "fmi3DoStep failed"),
        ("crash", r"crashed \(signal 6\)"),
        ("hang", "hangs"),
        ("end", "asked for the simulation to end"),
        ("nan", "gave nan"),
    ],
)
def test_an_fmu_that_fails_is_named_and_its_process_ends(trouble, message, fmi3, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    monkeypatch.setenv("TROUBLE", trouble)
    monkeypatch.setattr(fmu, "EXIT_PATIENCE", 0.1)
    monkeypatch.setattr(watch, "STEP_PATIENCE", 1 if trouble == "hang" else 30)
    with pytest.raises(InputError, match=rf"the actuator gamma_2 \(.*lag.fmu\) at 0.50 s.*{message}"):
        simulate("ms2t", SIX_METRES, actuators={"gamma_2": fmi3()})
    assert started and all(process.returncode is not None for process in started)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"old": '"angle"', "new": '"delta"'}, "a real output named 'angle'; it has delta"),
        ({"old": '"deg"', "new": '"V"'}, "'command' is in V"),
        ({"old": "CoSimulation", "new": "ModelExchange"}, "export it for co-simulation"),
        ({"platform": "x86_64-windows"}, "no binary for"),
        ({"old": "</fmiModelDescription>"}, "lag.fmu"),
    ],
)
def test_an_fmu_that_does_not_fit_is_refused(change, message, fmi3):
    assert message in hil("sim", *SHORT_DOCKING, f"--actuator=gamma_2={fmi3(**change)}", status=2).stderr
