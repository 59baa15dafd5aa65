"""Generates and compiles one solver, or a list of functions, into the working directory.

Run as a child process: acados_template changes directory, prints and may prompt.
"""

from __future__ import annotations

import importlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import acados
import casadi
import numpy as np

from acados_build.description import Function, OcpDescription
from acados_build.sources import require_all_known

# No -march=native: a solver must run on any CPU that the acados libraries run on.
# It would gain little: the generated code is a tenth of a solve, and the rest is in those libraries.
COMPILER_FLAGS = ["-O2", "-std=c99", "-fPIC", "-fno-math-errno"]


def _render(template: str, name: str, folder: str, json_file: str) -> None:
    """Replaces acados_template's own, which pastes paths into a shell command."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    templates = f"{acados.TEMPLATE_DIR}/c_templates_tera/**/*"
    subprocess.run([acados.TERA_PATH, templates, template, json_file, name], cwd=folder, check=True)


def acados_ocp(description: OcpDescription, horizon: int) -> Any:
    """The description in acados_template's terms, with default options and placeholder numbers."""
    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    from acados.acados_template import AcadosOcp, acados_ocp_solver

    acados_ocp_solver.render_template = _render
    nx, nu, parameters = (description.dynamics.size1_in(i) for i in range(3))
    ocp = AcadosOcp()
    ocp.acados_include_path, ocp.acados_lib_path = acados.INCLUDE_DIR, acados.LIB_DIR
    ocp.code_export_directory = "code"
    model = ocp.model
    model.name = "ocp"
    model.x, model.u = casadi.SX.sym("x", nx), casadi.SX.sym("u", nu)
    model.p = casadi.SX.sym("p", parameters)
    model.disc_dyn_expr = casadi.cse(description.dynamics(model.x, model.u, model.p))
    ocp.parameter_values = np.ones(parameters)
    ocp.dims.N = horizon

    cost, limits, options = ocp.cost, ocp.constraints, ocp.solver_options
    cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.W, cost.yref = np.eye(nx + nu), np.zeros(nx + nu)
    cost.Vx, cost.Vu = np.eye(nx + nu, nx), np.eye(nx + nu, nu, -nx)
    cost.W_e, cost.Vx_e, cost.yref_e = np.eye(nx), np.eye(nx), np.zeros(nx)
    limits.x0 = np.zeros(nx)
    limits.idxbu, limits.lbu, limits.ubu = np.arange(nu), -np.ones(nu), np.ones(nu)
    bounded, rows = len(description.bounded), description.soft_rows + description.varying_row_count
    fields = {
        "idxbx": np.array(description.bounded),
        "lbx": -np.ones(bounded),
        "ubx": np.ones(bounded),
        "idxsbx": np.array([description.bounded.index(state) for state in description.soft]),
    }
    if rows:
        fields |= {"C": np.zeros((rows, nx)), "lg": -np.ones(rows), "ug": np.ones(rows)}
        fields["idxsg"] = np.arange(rows)
        limits.D = np.zeros((rows, nu))
    for suffix in ("", "_e"):
        for name, value in fields.items():
            setattr(limits, name + suffix, value)
        for name in ("zl", "zu", "Zl", "Zu"):
            setattr(cost, name + suffix, np.ones(len(description.soft) + rows))
    options.integrator_type = "DISCRETE"
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.tf = float(horizon)  # acados scales stage costs by the time step, so make that 1
    return ocp


def _compile(sources: list[Path], defines: dict[str, int], libraries: list[str]) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    include = Path(acados.INCLUDE_DIR)
    folders = ["code", include, include / "blasfeo/include", include / "hpipm/include"]
    flags = [*COMPILER_FLAGS, *(f"-I{f}" for f in folders), *(f"-D{k}={v}" for k, v in defines.items())]
    commands = [[*compiler, *flags, "-c", str(source), "-o", f"{source.stem}.o"] for source in sources]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(subprocess.check_call, commands))
    objects = [f"{source.stem}.o" for source in sources]
    # -Bsymbolic: every solver has the same symbol names, and each must find its own.
    subprocess.check_call([*compiler, "-shared", "-Wl,-Bsymbolic", *objects, *libraries, "-lm", "-o", "solver.so"])


def _generate(name: str, function: Function) -> tuple[Path, dict[str, Any]]:
    """Returns its C file, and what a caller must know."""
    inputs = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
    outputs = [casadi.densify(output) for output in function.call(inputs, True)]
    dense = casadi.Function(f"model_{name}", inputs, casadi.cse(outputs) if function.is_a("SXFunction") else outputs)
    dense.generate(f"model_{name}.c", {"casadi_int": "int"})
    return Path(f"model_{name}.c"), {
        "inputs": {key: function.size_in(key) for key in function.name_in()},
        "outputs": {key: function.size_out(key) for key in function.name_out()},
        "work": [dense.sz_arg(), dense.sz_res(), dense.sz_iw(), dense.sz_w()],
    }


def _solver_sources(description: OcpDescription) -> tuple[list[Path], dict[str, int]]:
    ocp = acados_ocp(description, horizon=2)  # the real horizon is chosen at run time
    ocp.solver_options.nlp_solver_type = "SQP_RTI"
    ocp.solver_options.hpipm_mode = "SPEED"
    from acados.acados_template import AcadosOcpSolver

    AcadosOcpSolver.generate(ocp, json_file="ocp.json")
    sources = [Path("code/acados_solver_ocp.c"), Path(__file__).with_name("horizon.c")]
    sources += [Path(f"code/ocp_model/ocp_dyn_disc_phi_{kind}.c") for kind in ("fun", "fun_jac")]
    for name in ("start", "stage", "stride", "output", "varying_rows"):
        if (function := getattr(description, name)) is not None:
            sources.append(_generate(name, function)[0])
    sizes = {
        "STATES": description.dynamics.size1_in(0),
        "CONTROLS": description.dynamics.size1_in(1),
        "PARAMETERS": description.dynamics.size1_in(2),
        "COLUMNS": description.stage.size1_in(1),
        "SETTINGS": description.stage.size1_in(3),
        "OUTPUTS": description.output.size1_out(0),
        "BOUNDED": len(description.bounded),
        "SOFT": len(description.soft),
        "SOFT_ROWS": description.soft_rows,
        "VARYING_ROWS": description.varying_row_count,
        "MARGINS": description.varying_rows.size1_in(2) if description.varying_rows is not None else 0,
    }
    return sources, sizes


def main(factory: str, arguments: str) -> None:
    module, function = factory.split(":")
    described = getattr(importlib.import_module(module), function)(**json.loads(arguments))
    require_all_known(factory)
    sources, sizes, libraries = list[Path](), dict[str, int](), []
    if isinstance(described, OcpDescription):
        sources, sizes = _solver_sources(described)
        described, libraries = described.helpers, [f"-L{acados.LIB_DIR}", "-lacados", "-lhpipm", "-lblasfeo"]
    helpers = {helper.name(): _generate(helper.name(), helper) for helper in described}
    _compile([*sources, *(file for file, _ in helpers.values())], sizes, libraries)
    facts = {"sizes": sizes, "helpers": {name: facts for name, (_, facts) in helpers.items()}}
    Path("solver.json").write_text(json.dumps(facts))


if __name__ == "__main__":
    main(*sys.argv[1:])
