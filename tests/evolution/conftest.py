"""Send small problems down each of the paths that `evolve` otherwise chooses by size."""

import pytest

from fastqm.evolution import _driven, _static

_THRESHOLDS = {
    "dense": (_static, {"_ALWAYS_DENSE": 2048}),
    "series": (_static, {"_NEVER_DENSE": 0}),
    "interaction": (_driven, {"_TINY": 256}),
    "taylor": (_driven, {"_TINY": 0, "_SMALL": 0}),
    "magnus": (_driven, {"_TINY": 0, "_SMALL": 0, "_MEDIUM": 0}),
}


def _forcing(*paths):
    @pytest.fixture(params=paths)
    def fixture(request, monkeypatch):
        module, values = _THRESHOLDS[request.param]
        for name, value in values.items():
            monkeypatch.setattr(module, name, value)
        return request.param

    return fixture


path = _forcing(*_THRESHOLDS)
static_path = _forcing("dense", "series")
stepper = _forcing("interaction", "taylor", "magnus")
imaginary_path = _forcing("dense", "series", "taylor", "magnus")
