"""The requests that start a store, and look after what it holds."""

from termstruct.steps import values as v
from termstruct.steps.common import InMarket
from termstruct.steps.options import like, option
from termstruct.steps.request import Request

_KEY = option(None, v.TEXT, "The option, such as mark.", positional=True, required=True)


class Init(Request):
    """Start a store that holds the recommended options as its settings.

    Books are then marked at their quotes, calls and puts are valued under the measure history, and
    quotes are screened against their own past. On an existing store it adds the settings that are
    missing, and changes nothing else.

    Example:
      termstruct init --market it
    """

    command = "init"
    work = "store.settings:init"

    market: str | None = like(
        InMarket, "market", help="The market that steps use by default.", setting=False, usually=""
    )


class Settings(Request):
    """List the store's settings, or change one.

    A setting stands in for the option of its name, in every step that is not given that option.

    Example:
      termstruct settings
      termstruct settings set history fed
    """

    command = "settings"
    work = "store.settings:listed"


class SettingsSet(Request):
    """Keep a value for an option in the store.

    Example:
      termstruct settings set history fed
    """

    command = "settings set"
    work = "store.settings:set_one"

    key: str = _KEY
    value: object = option(
        None,
        v.Value("VALUE", lambda given: given),
        "What its option would take; true or false for a switch.",
        positional=True,
        required=True,
    )


class SettingsUnset(Request):
    """Remove a setting, so that its option's own default holds again.

    Example:
      termstruct settings unset mark
    """

    command = "settings unset"
    work = "store.settings:unset_one"

    key: str = _KEY
