import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

# The peak that getrusage gives would include that of the process that started this one.
SCRIPT = """
import sys
from pathlib import Path
from episweep.figure_data.write import write_figure_data
from episweep.report.figures.draw import FigureSettings, draw_study
from episweep.report.html.page import write_page
folder = Path(sys.argv[1])
write_figure_data(folder, FigureSettings(), folder / "figure_data")
draw_study(folder, FigureSettings(), folder / "figures")
write_page(folder.parent, [folder.name], papers=False)
print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.long
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
def test_ten_million_points_need_under_a_gigabyte_and_a_small_page(store, tmp_path):
    def outcomes(beta, gamma):
        numbers = ("r0", "prevalence", "amplitude", "period", "final_size", "peak")
        return dict.fromkeys(numbers, beta / gamma) | {"regime": 7 * (beta > gamma)}

    axes = dict.fromkeys(("beta", "gamma"), np.linspace(0.1, 5, 3163))
    folder = store(tmp_path / "large", "sir", axes, outcomes)
    kilobytes = int(subprocess.check_output([sys.executable, "-c", SCRIPT, folder]))
    print(f"peak memory: {kilobytes / 1e3:.0f} MB")
    assert kilobytes < 1e6
    assert (tmp_path / "index.html").stat().st_size < 50_000
    assert "10,004,569 points" in (tmp_path / "index.html").read_text()
