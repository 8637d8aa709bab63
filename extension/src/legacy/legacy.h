/*
 * The C functions that a database needs until ALTER EXTENSION sscard UPDATE
 * takes it past version 0.1.0. Nothing else calls into this folder.
 */
#ifndef SSCARD_LEGACY_H
#define SSCARD_LEGACY_H

#include "build/build.h"

/* gate.c */
extern void require_admission(Oid relid);
extern void refuse_direct_twin(Oid relid);

#endif
