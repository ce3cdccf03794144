"""Settings, all taken from the environment. docs/settings.md describes each variable."""

import django_stubs_ext

from registry.settings.api import *  # noqa: F403
from registry.settings.application import *  # noqa: F403
from registry.settings.mail import *  # noqa: F403
from registry.settings.security import *  # noqa: F403
from registry.settings.services import *  # noqa: F403

django_stubs_ext.monkeypatch()
