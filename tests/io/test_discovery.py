import exports
import pytest

from eyestate import EyestateError
from eyestate.io.discovery import find_recordings, source_files

EVENTS_ASC = "START\t100 \tLEFT\tEVENTS\nEFIX L   100\t200\t102\t  749.4\t  715.0\t   1163\n"
RECORDINGS = {
    "a/s01.asc": exports.eyelink(),
    "a/s02.ASC": "",
    "a/s03.asc": EVENTS_ASC,
    "a/s04.edf": "SR_RESEARCH_1000FILE\n",
    "a/s05_samples.asc": exports.eyelink(),
    "b/s01.csv": exports.plain(),
    "b/empty.csv": "",
    "b/binary.csv": "\0\1\2" * 99,
    "b/garbled.csv": "foo,bar\n1,2\n",
    "b/no_y.csv": "time_ms,x_deg\n0,1\n",
    "b/own_names.tsv": "clock\th\tv\n" + "1000\t512.5\t384.5\n" * 300,
    "c/Samples.txt": exports.smi_idf(),
    "d/gaze.csv": exports.pupil_cloud(),
}
OTHERS = {
    "a/s01.edf": "SR_RESEARCH_1000FILE\n",
    "a/s04.asc": EVENTS_ASC,
    "a/s05_events.asc": EVENTS_ASC,
    "a/eeg.edf": "0" + " " * 300,
    "b/.hidden.csv": exports.plain(),
    ".cache/s01.csv": exports.plain(),
    "b/s01.samples.csv": exports.plain(),
    "b/s01.events.csv": "",
    "b/s01.eyestate.json": "{}",
    "b/eyestate-summary.csv": "",
    "b/people.csv": "participant,age\ns01,31\n",
    "b/README.txt": "Recorded in the spring.\n",
    "b/study.toml": "px_per_deg = 40\n",
    "c/Events.txt": "[iView]\nTable Header for Fixations:\n",
    "d/imu.csv": "timestamp [ns],gyro x [deg/s]\n" + "1731061675524880370,0.25\n" * 300,
    "d/blinks.csv": "blink id,start timestamp [ns],end timestamp [ns]\n1,5,6\n",
}


def test_a_folder_gives_its_recordings_damaged_or_not_and_nothing_else(tmp_path):
    for name, content in (RECORDINGS | OTHERS).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    found = [path.relative_to(tmp_path).as_posix() for path in find_recordings(tmp_path)]
    assert found == sorted(RECORDINGS)
    for name in "b/s01.csv", "b/binary.csv", "absent.csv":
        assert source_files(tmp_path / name) == [tmp_path / name]


def test_a_missing_folder_is_an_error(tmp_path):
    with pytest.raises(EyestateError, match="no such folder"):
        find_recordings(tmp_path / "absent")
