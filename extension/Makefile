EXTENSION = sscard
EXTVERSION = 0.1.0

MODULE_big = sscard
OBJS = $(patsubst %.c,%.o,$(wildcard *.c))
DATA = $(wildcard ../sql/upgrades/*.sql)
DATA_built = $(EXTENSION)--$(EXTVERSION).sql

# Bitcode serves only JIT inlining, which a planner hook never gets, and would need clang.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell "$(PG_CONFIG)" --pgxs)
include $(PGXS)

$(OBJS): $(wildcard *.h)

$(DATA_built): $(sort $(wildcard ../sql/*.sql))
	cat $^ > $@
