"""From a file as it was saved to SBML text: containers, encodings, and saying what a file is if it is not SBML."""

import codecs
import gzip
import io
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ...runtime.errors import ModelError, listed, optional
from .manifest import declared_models
from .xml_checks import NotSBMLError, checked_xml

MAX_BYTES = 100_000_000
MAX_NESTING = 3
MAX_MEMBERS = 10_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ANTIMONY = r"->|=>|(?:^|[;\n])[ \t]*\w+'[ \t]*="  # a reaction, or a rate rule


@dataclass(frozen=True)
class Source:
    label: str  # how messages call it
    text: str  # as saved, but for its encoding
    essence: str  # without notes and foreign annotations
    neighbour: Callable[[str], bytes] | None = None  # reads a file by its path from the model's folder
    path: Path | None = None
    notes: tuple[str, ...] = ()


def load(source: Any) -> Source:
    """SBML from a path, text, bytes, an open file, a libsbml document or model, or a RoadRunner object."""
    if hasattr(source, "getCurrentSBML"):
        note = "Read from RoadRunner, with the values that it holds now as the initial state."
        return replace(_from_text(source.getCurrentSBML(), "The RoadRunner model"), notes=(note,))
    if hasattr(source, "getSBMLDocument"):
        import libsbml

        document = source.getSBMLDocument()
        if document is None:
            raise ModelError("This libsbml object belongs to no document. Pass its SBMLDocument.")
        return _from_text(libsbml.writeSBMLToString(document), "The document")
    if hasattr(source, "read"):
        source = source.read(MAX_BYTES + 1)
        return _from_text(source, "The input") if isinstance(source, str) else _from_bytes(source, "The input")
    if isinstance(source, bytes | bytearray):
        return _from_bytes(bytes(source), "The input")
    if isinstance(source, str) and not os.path.exists(source) and re.search(rf"[<\n]|{_ANTIMONY}|^\s*$", source):
        return _from_text(source, "The text")
    if not isinstance(source, str | os.PathLike):
        raise ModelError(
            f"A {type(source).__name__} is not a model. Pass a path, SBML text, a libsbml document or a RoadRunner."
        )
    path = Path(source).expanduser()
    loaded = _from_bytes(_read(path), f"'{source}'")
    return replace(loaded, path=path.absolute(), neighbour=loaded.neighbour or (lambda name: _beside(path, name)))


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"'{path}' cannot be read: {getattr(error, 'strerror', error)}. Give the path of an SBML file."
        ) from None


def _beside(model: Path, name: str) -> bytes:
    folder = model.absolute().parent.resolve()
    if not (folder / name).resolve().is_relative_to(folder):
        raise ModelError(f"The external model '{name}' is outside the model's folder. Copy it into that folder.")
    return _read(folder / name)


def _within_limit(size: int, label: str) -> None:
    if size > MAX_BYTES:
        raise ModelError(f"{label} is over the limit of {MAX_BYTES // 10**6} MB, packed or unpacked.")


def _from_bytes(data: bytes, label: str, nesting: int = 0) -> Source:
    _within_limit(len(data), label)
    if not data.startswith((b"\x1f\x8b", b"PK")):
        return _from_text(_decoded(data, label), label)
    if nesting >= MAX_NESTING:
        raise ModelError(f"{label} is packed over {MAX_NESTING} times. Unpack it first.")
    try:
        if data.startswith(b"PK"):
            return _from_archive(zipfile.ZipFile(io.BytesIO(data)), label, nesting + 1)
        return _from_bytes(gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1), label, nesting + 1)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise ModelError(
            f"{label} is a compressed file that is damaged, cut off or locked ({error}). Get a new copy."
        ) from None


def _from_archive(archive: zipfile.ZipFile, label: str, nesting: int) -> Source:
    members = [m.filename for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if len(members) > MAX_MEMBERS:
        raise ModelError(f"{label} holds over {MAX_MEMBERS:,} files. Take the model out of it.")

    def read(name: str) -> bytes:
        if name not in members:
            raise ModelError(f"{label} does not hold the file '{name}'. Add it to the archive.")
        with archive.open(name) as member:
            data = member.read(MAX_BYTES + 1)
        unpacked[name] = len(data)
        _within_limit(sum(unpacked.values()), label)
        return data

    unpacked: dict[str, int] = {}
    locations = declared_models(_decoded(read("manifest.xml"), label)) if "manifest.xml" in members else []
    names = [name if name in members else unquote(name) for name in locations]
    if not names:
        names = [
            name
            for name in members
            if len(members) == 1 or re.search(rb"<(\w{1,20}:)?sbml\b", read(name)[:20_000].replace(b"\0", b""))
        ]
    if len(names) > 1:
        # A model that another one includes, or was made into moment equations from, is the less likely choice.
        texts = {name: read(name) for name in names}
        included = [
            name
            for name in names
            if any(f'source="{posixpath.basename(name)}"'.encode() in text for text in texts.values())
        ]
        names = [name for name in names if name not in included and b"<bme:moments" not in texts[name]]
    if len(names) != 1:
        held = f"several SBML models ({listed(names)})" if names else "no SBML model"
        raise ModelError(f"{label} is an archive that holds {held}. Unpack it and give the file that you mean.")
    inner = _from_bytes(read(names[0]), f"'{names[0]}' in {label}", nesting)
    return replace(
        inner,
        neighbour=lambda name: read(posixpath.join(posixpath.dirname(names[0]), name)),
        notes=(f"Read '{names[0]}' from the archive.", *inner.notes),
    )


def _decoded(data: bytes, label: str) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if not encodings:
        # Editors change the bytes and leave the declaration. Ids and numbers are ASCII, so only names are at stake.
        declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data[:1000])
        named = [declared[1].decode()] if declared and not declared[1].lower().startswith(b"utf") else []
        encodings = ["utf-8", *named, "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    raise ModelError(f"{label} is not SBML: it is binary data, or {encodings[0]} text that is cut off. Get a new copy.")


def from_neighbour(data: bytes, name: str) -> Source:
    return _from_bytes(data, f"The external model '{name}'")


def _from_text(text: str, label: str) -> Source:
    _within_limit(len(text), label)
    text = text.lstrip("\ufeff").rstrip("\0\x1a \t\r\n")
    if not text.strip():
        raise ModelError(f"{label} is empty. Give an SBML file.")
    if text.lstrip().startswith("<"):
        # The text is decoded by now, whatever its declaration says. Blank lines stay, for the line numbers.
        text = re.sub(r"\A(\s*)(<\?xml\s[^>]*\?>)?", r'<?xml version="1.0" encoding="UTF-8"?>\1', text, count=1)
        return Source(label, text, checked_xml(text, label))
    if re.search(r"[\x00-\x08]", text) or text.startswith("%PDF"):
        raise NotSBMLError(label, "a PDF document" if text.startswith("%PDF") else "binary data")
    if not re.search(_ANTIMONY, text) or text.lstrip().startswith(("{", "[")):
        raise NotSBMLError(label, f"text that begins {text.strip()[:40]!r}, and not Antimony either")
    return replace(_from_text(_from_antimony(text, label), label), notes=("Translated from Antimony.",))


def _from_antimony(text: str, label: str) -> str:
    try:
        antimony = optional("antimony", "tellurium", f"{label} looks like Antimony, and reading that")
    except ImportError as error:
        raise ModelError(str(error)) from None
    if re.search(r'\bimport\s*"', text):
        raise ModelError(
            f"{label} is Antimony that imports another file. Paste that file in, or save the model as SBML."
        )
    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString(text + "\n") < 0:
        raise ModelError(f"{label} is neither SBML nor valid Antimony: {antimony.getLastError()}")
    return str(antimony.getSBMLString(antimony.getMainModuleName()))
