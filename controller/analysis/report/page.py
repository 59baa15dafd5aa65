"""The report as one self-contained HTML page."""

from __future__ import annotations

import base64
import hashlib
import io
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from controller.analysis.report import plots
from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.analysis.report.innovation_plots import plot_innovations
from controller.analysis.report.playback import Playback
from controller.analysis.report.tables import JOBS, tables
from controller.analysis.shapes import SCENE_SCRIPT
from controller.files.output_file import replacing
from controller.paths.nominal import Array


def _embedded(figure: Figure, with_names: bool = False) -> str:
    """Users' names stay text, in an SVG image, so that the browser sets them in a font that has their letters."""
    image, kind = io.BytesIO(), "svg+xml" if with_names else "png"
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(image, format=kind[:3], dpi=130)
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def _write(summary: dict[str, Any], file: Path, **content: Any) -> None:
    environment = jinja2.Environment(autoescape=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    player = "".join(part.read_text(encoding="utf-8") for part in (SCENE_SCRIPT, Path(__file__).with_name("player.js")))
    digest = base64.b64encode(hashlib.sha256(player.encode()).digest()).decode()
    leading, following = tables(summary)
    page = template.render(
        summary=summary, player=player, player_hash=digest, leading=leading, following=following, jobs=JOBS, **content
    )
    with replacing(file) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def write_page(columns: Columns, summary: dict[str, Any], file: Path) -> None:
    playback, start = Playback(columns), columns.scalars["time"][0]
    images = {
        "Top view": _embedded(plots.top_view(columns, playback), with_names=True),
        "Tracking": _embedded(plots.tracking(columns, playback)),
    }
    if columns.observations.innovations:
        images["Innovations"] = _embedded(plot_innovations(columns, playback))
    images["Timing and jitter"] = _embedded(plots.timing(columns, playback))
    log = [(f"{max(line['time'] - start, 0):.2f}", line["message"][:500]) for line in columns.recording.log[-200:]]
    _write(summary, file, drive=animation(columns, playback), plots=images, log=log)


def write_page_of_runs(times: dict[str, Array], summary: dict[str, Any], file: Path) -> None:
    _write(summary, file, plots={"Timing in all the runs": _embedded(plots.histograms(times))})
