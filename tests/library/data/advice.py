"""Following the advice in a reader's error, as a user would."""

import re
import shlex

import pytest


def advice_in(read, cause=None):
    """Give each piece of advice in the error that `read()` raises, as keywords and as flags."""
    with pytest.raises(ValueError, match=cause) as refusal:
        read()
    pairs = re.findall(r"`([^`]+)` \(`([^`]+)`\)", str(refusal.value))
    return [(eval(f"dict({keywords})"), shlex.split(flags)) for keywords, flags in pairs]
