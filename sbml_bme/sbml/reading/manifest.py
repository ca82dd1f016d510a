"""Which models the manifest of a COMBINE archive names."""

import posixpath
from xml.parsers import expat


def declared_models(manifest: str) -> list[str]:
    """The paths of the master SBML files, or else of all. A manifest that cannot be read names none."""
    models: dict[str, bool] = {}

    def start(name: str, attributes: dict[str, str]) -> None:
        entry = {key.rpartition(":")[2]: value.strip() for key, value in attributes.items()}
        if name.rpartition(":")[2] == "content" and "sbml" in entry.get("format", "").lower():
            path = posixpath.normpath(entry.get("location", "").replace("\\", "/")).lstrip("/")
            models[path] = models.get(path) or entry.get("master", "").lower() in ("true", "1")

    def entity(*_: object) -> None:
        raise expat.ExpatError("Entities are never expanded.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    try:
        parser.Parse(manifest.lstrip(), True)
    except expat.ExpatError:
        return []
    return [path for path, is_master in models.items() if is_master] or list(models)
