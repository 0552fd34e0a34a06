"""The wording of one language, from gettext catalogs."""

import gettext
import io
import re
from pathlib import Path
from typing import Any

from babel import Locale, UnknownLocaleError
from babel.messages import mofile, pofile

from etascli.errors import InputError

SHIPPED = Path(__file__).with_name("locale")


class Language:
    """An agency's `CODE.po` in `folder` goes before the shipped one, and English fills any gap.

    A translation is plain text, which a page escapes like any other.
    """

    def __init__(self, code: str, folder: str | Path | None = None) -> None:
        try:
            self.locale = Locale.parse("en_GB" if code == "en" else code.replace("-", "_"))
        except (ValueError, UnknownLocaleError):
            raise InputError(
                f"--language '{code}' is not the code of a language, like it or pt_BR."
            ) from None
        names, self.code = dict.fromkeys([code, self.locale.language]), code
        every = (Path(place, f"{name}.po") for place in filter(None, (folder, SHIPPED)) for name in names)
        self.files, self._texts = [path for path in every if path.exists()], gettext.NullTranslations()
        if not self.files and self.locale.language != "en":
            raise InputError(
                f"--language {code}: etascli has en, es and it. For another, translate {SHIPPED / 'bulletin.pot'} "
                f"and put it in the folder of --template as {code}.po."
            )
        for path in self.files:
            self._texts.add_fallback(_read(path, self.locale))

    def gettext(self, message: str, /, **values: Any) -> str:
        return self._texts.gettext(message) % values

    def ngettext(self, one: str, many: str, n: int, /, **values: Any) -> str:
        return self._texts.ngettext(one, many, n) % values


def _read(path: Path, locale: Locale) -> gettext.GNUTranslations:
    try:
        with open(path, "rb") as file:
            catalog = pofile.read_po(file, locale, abort_invalid=True)
        catalog.charset = "utf-8"
        mofile.write_mo(compiled := io.BytesIO(), catalog)
        texts = gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
    except (OSError, ValueError, LookupError, pofile.PoFileError) as error:
        raise InputError(f"{path} is no gettext catalog ({error}). Check it with `msgfmt -c`.") from None
    for message in catalog:
        known = re.findall(r"%\(\w+\)s", str(message.id))
        for text in message.string if isinstance(message.string, tuple | list) else [message.string]:
            if message.id and not set(re.findall(r"%(?:%|\(\w+\)s|)", text or "")) <= {"%%", *known}:
                raise InputError(f"{path}, line {message.lineno}: a % is not one of the original's. Mend it.")
    return texts
