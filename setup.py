"""Declares the C kernel and bundles the extension; everything else is in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

KERNEL = Path("sscard/card/kernel")


class BundleExtension(build_py):
    """Puts the extension's sources into the package, for `sscard install` to compile."""

    def run(self) -> None:
        super().run()
        bundle = Path(self.build_lib, "sscard/_sources")
        shutil.rmtree(bundle, ignore_errors=True)
        built = shutil.ignore_patterns("*.o", "*.so", "*.bc", "*.sql", ".*", "test", "results")
        shutil.copytree("extension", bundle / "extension", ignore=built)
        shutil.copytree("sql", bundle / "sql")
        shutil.copytree(KERNEL, bundle / KERNEL, ignore=built)


setup(
    license="PostgreSQL",
    cmdclass={"build_py": BundleExtension},
    ext_modules=[
        Extension(
            "sscard.card._kernel",
            sources=sorted(map(str, KERNEL.rglob("*.c"))),
            depends=sorted(map(str, KERNEL.rglob("*.h"))),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            # No fused multiply-add, so that every CPU builds the same card.
            extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off", "-fvisibility=hidden"],
            py_limited_api=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
