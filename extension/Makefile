EXTENSION = sscard
EXTVERSION = 0.2.0

# The kernel, less its Python module, is compiled again here: plain searches then need no Python.
KERNEL = ../sscard/card/kernel
KERNEL_SOURCES = $(filter-out %/module.c %/mapping.c,$(wildcard $(KERNEL)/*.c))
KERNEL_OBJS = $(patsubst $(KERNEL)/%.c,kernel_%.o,$(KERNEL_SOURCES))

MODULE_big = sscard
OBJS = $(patsubst %.c,%.o,$(wildcard src/*.c src/*/*.c)) $(KERNEL_OBJS)
DATA_built = $(EXTENSION)--$(EXTVERSION).sql $(EXTENSION)--0.1.0--$(EXTVERSION).sql

PG_CPPFLAGS = -Isrc -iquote ../sscard -DSSCARD_VERSION='"$(EXTVERSION)"'
# Our names must not clash with other libraries'. Before 16, PGXS exports them all.
SHLIB_LINK = -Wl,--version-script=exports.map

# Bitcode serves only JIT inlining, which a planner hook never gets, and would need clang.
override with_llvm = no

-include test/regress.mk

PG_CONFIG ?= pg_config
PGXS := $(shell "$(PG_CONFIG)" --pgxs)
include $(PGXS)

$(OBJS): $(wildcard src/*.h src/*/*.h $(KERNEL)/*.h)

# As in setup.py: no fused multiply-add, so that both copies give the same answers.
kernel_%.o: $(KERNEL)/%.c
	$(CC) $(CFLAGS) $(CPPFLAGS) -O3 -ffp-contract=off -Wno-declaration-after-statement -c $< -o $@

# The update from 0.1.0 keeps its schema, and makes all else as a new database gets it.
SCRIPTS = $(sort $(wildcard ../sql/[1-9]*.sql))

$(EXTENSION)--$(EXTVERSION).sql: ../sql/00_schema.sql $(SCRIPTS)
	cat $^ > $@

$(EXTENSION)--0.1.0--$(EXTVERSION).sql: ../sql/from_0.1.0/before.sql $(SCRIPTS) ../sql/from_0.1.0/after.sql
	cat $^ > $@
