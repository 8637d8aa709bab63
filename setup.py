"""Declares the C kernel; everything else is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

KERNEL = Path("sscard/card/kernel")

setup(
    ext_modules=[
        Extension(
            "sscard.card._kernel",
            sources=sorted(map(str, KERNEL.glob("*.c"))),
            depends=sorted(map(str, KERNEL.glob("*.h"))),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            # No fused multiply-add, so that every CPU builds the same card.
            extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off", "-fvisibility=hidden"],
            py_limited_api=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
