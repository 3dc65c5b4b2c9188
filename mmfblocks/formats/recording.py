"""SigMF recordings of the antenna streams: one channel for each antenna, one annotation for each precoder."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmfblocks.errors import InputError
from mmfblocks.formats.atomic import check_writable

__all__ = ["Recording", "RecordingWriter"]

_EXTENSION = {"name": "mmfblocks", "version": "1.0.0", "optional": True}
_PREFIX = "mmfblocks:"
_TAIL = b"\n]}\n"
_SPARE = b" " * 1024  # Holds the last annotation when the disk is full.


def recording_paths(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The metadata and data files of a recording, named by its stem or by either file."""
    stem = os.fspath(path)
    for suffix in (".sigmf-meta", ".sigmf-data", ".sigmf"):
        stem = stem.removesuffix(suffix)
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


def check_new_recording(path: str | os.PathLike[str]) -> None:
    for file in recording_paths(path):
        if file.exists():
            raise InputError(f"{file} exists already: remove it, or record under another name")
        check_writable(file)


class RecordingWriter:
    """Writes a recording that is valid at every moment, so a full disk or a crash costs only what came later.

    The `sigmf` library writes its metadata in one go. So it makes the head, and annotations are appended.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        channels: int,
        sample_rate: float | None = None,
        fields: dict[str, Any] | None = None,
    ) -> None:
        check_new_recording(path)
        head = _head(channels, sample_rate, fields or {})
        self.samples = 0
        self._item_bytes = 8 * channels
        self._span_start, self._span = 0, dict[str, int]()
        self._separator = b"\n"
        self._end = len(head)  # Where the next annotation goes.
        meta_path, data_path = recording_paths(path)
        self._meta = FileIO(meta_path, "x")
        try:
            _write_all(self._meta, head + _TAIL + _SPARE)
            self._data = FileIO(data_path, "x")
        except OSError:
            self._meta.close()
            meta_path.unlink()
            raise

    def write(self, samples: NDArray[Any], **labels: int) -> None:
        """Append (time, channels) samples. Each stretch with the same `labels` gets one annotation.

        After an OSError, close the writer: the recording then ends on its last whole sample.
        """
        if labels != self._span:
            self._annotate()
            self._span = labels
        try:
            _write_all(self._data, samples.astype("<c8", copy=False).tobytes())
        finally:
            self.samples, partial = divmod(self._data.tell(), self._item_bytes)
            if partial:
                self._data.truncate(self.samples * self._item_bytes)

    def close(self) -> None:
        if self._meta.closed:
            return
        with self._meta, self._data:
            with suppress(OSError):  # The annotation fits the spare room; only new spare room can fail.
                self._annotate()
            self._meta.truncate(self._end + len(_TAIL))

    def _annotate(self) -> None:
        start, self._span_start = self._span_start, self.samples
        if not self._span or start == self.samples:
            return
        annotation = {
            "core:sample_start": start,
            "core:sample_count": self.samples - start,
            "core:label": " ".join(f"{name} {value}" for name, value in self._span.items()),
        } | {_PREFIX + name: value for name, value in self._span.items()}
        entry = self._separator + json.dumps(annotation).encode()
        self._meta.seek(self._end)
        self._end, self._separator = self._end + len(entry), b",\n"
        _write_all(self._meta, entry + _TAIL + _SPARE)


def _write_all(file: FileIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def _head(channels: int, sample_rate: float | None, fields: dict[str, Any]) -> bytes:
    """The metadata up to the opening bracket of its annotations."""
    import sigmf

    info = {
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:recorder": "mmfblocks",
        "core:description": "Transmit samples, one channel for each antenna",
        "core:extensions": [_EXTENSION],
    } | {_PREFIX + name: value for name, value in fields.items()}
    if sample_rate is not None:
        if not 1 <= sample_rate <= 1e12:
            raise InputError(f"SigMF takes a sample rate from 1 to 1e12 a second, not {sample_rate:g}")
        info["core:sample_rate"] = sample_rate
    metadata = sigmf.SigMFFile(global_info=info)
    metadata.add_capture(0, {"core:datetime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")})
    metadata.validate()
    sections = json.loads(metadata.dumps())
    text = json.dumps({name: sections[name] for name in ("global", "captures")}, indent=2)
    return text.removesuffix("\n}").encode() + b',\n  "annotations": ['


class Recording:
    """Any SigMF recording of complex samples, read piece by piece. Integers are scaled to ±1."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = _open(path)
        info = self._file.get_global_info()
        if not info["core:datatype"].startswith("c"):
            raise InputError(
                f"{path} holds real samples ({info['core:datatype']}), and antennas need complex"
            )
        for extension in info.get("core:extensions", []):
            if extension["name"] == _EXTENSION["name"] and extension["version"].split(".")[0] != "1":
                raise InputError(f"{path} was written by a newer mmfblocks: upgrade to read it")
        self.channels: int = info.get("core:num_channels", 1)
        self.sample_rate: float | None = info.get("core:sample_rate")
        self.samples = int(self._file.sample_count)
        self.fields = _ours(info)

    def spans(self) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """(start, stop, labels) of stretches that cover the recording. Unannotated ones have no labels."""
        position = 0
        for annotation in self._file.get_annotations():
            start = max(position, annotation["core:sample_start"])
            stop = min(self.samples, annotation["core:sample_start"] + annotation.get("core:sample_count", 0))
            if (labels := _ours(annotation)) and start < stop:
                if position < start:
                    yield position, start, {}
                yield start, stop, labels
                position = stop
        if position < self.samples:
            yield position, self.samples, {}

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """(count, channels) samples."""
        return np.asarray(self._file.read_samples(start, count), np.complex64).reshape(count, self.channels)


def _ours(section: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(_PREFIX): value for key, value in section.items() if key.startswith(_PREFIX)}


def _open(path: str | os.PathLike[str]) -> Any:
    import sigmf

    if not Path(path).is_file() and not recording_paths(path)[0].is_file():
        raise InputError(f"there is no recording {recording_paths(path)[0]}")
    try:
        with warnings.catch_warnings(action="ignore"):  # A recording cut short is read as far as it goes.
            file = sigmf.sigmffile.fromfile(
                os.fspath(path if Path(path).is_file() else recording_paths(path)[0]), skip_checksum=True
            )
            file.validate()
            file.read_samples(0, 1)
    except Exception as error:  # The library lets JSON, schema, key and file errors through.
        reason = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise InputError(f"{path} is no SigMF recording with samples: {reason}") from error
    return file
