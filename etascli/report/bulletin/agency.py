"""The folder of `--template`: an agency's name, logo, local time and text, and its own translations."""

import base64
from datetime import UTC, tzinfo
from pathlib import Path

from etascli.errors import InputError
from etascli.io.settings import Settings, beside, checked
from etascli.io.tables.zones import parse_zone
from etascli.io.toml import load_toml


class _Keys(Settings, frozen=True):
    name: str | dict[str, str] = ""
    logo: str = ""
    timezone: str = ""
    text: str | dict[str, str] = ""


class Agency:
    """Without a folder it is blank. `logo` is a data URL, and `files` are those that were read."""

    def __init__(self, folder: str | Path | None, language: str) -> None:
        path, keys = Path(folder or "", "agency.toml"), _Keys()
        self.files: list[str | Path] = []
        if folder is not None:
            keys, self.files = checked(load_toml(path), _Keys, f"{path}: "), [path]

        def own(key: str, given: str | dict[str, str]) -> str:
            if isinstance(given, dict) and language not in given:
                raise InputError(f"{path}: '{key}' has no entry for --language {language}. Add one.")
            return given if isinstance(given, str) else given[language]

        self.name, self.paragraphs = own("name", keys.name), own("text", keys.text).split("\n\n")
        self.zone: tzinfo = parse_zone(keys.timezone, f"{path}, timezone") or UTC
        self.logo = ""
        if keys.logo:
            self.files.append(logo := beside(str(folder), keys.logo))
            self.logo = _data_url(logo)


def _data_url(path: str) -> str:
    """A page shows it as an image, in which a browser runs no script."""
    import PIL.Image
    from defusedxml import ElementTree

    try:
        if path.lower().endswith(".svg"):
            if ElementTree.parse(path).getroot().tag != "{http://www.w3.org/2000/svg}svg":
                raise ValueError("it is not SVG")
            kind = "svg+xml"
        else:
            with PIL.Image.open(path, formats=("PNG", "JPEG")) as image:
                image.load()
                kind = str(image.format).lower()
        return f"data:image/{kind};base64,{base64.b64encode(Path(path).read_bytes()).decode()}"
    except (OSError, ValueError, SyntaxError, PIL.Image.DecompressionBombError) as error:
        raise InputError(f"Cannot read the logo {path}: {error}. Give a PNG, JPEG or SVG file.") from None
