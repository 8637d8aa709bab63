/* The kernel as a Python module.  _kernel.pyi documents each function. */
#ifndef SSCARD_PYTHON_H
#define SSCARD_PYTHON_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "../kernel.h"

extern PyType_Spec mapping_spec, index_spec, sum_spec, shifts_spec;
extern PyMethodDef reading_functions[], building_functions[];

/* Sets Python's error if the status is one. */
extern bool failed(Status status);

/* A converter for PyArg_ParseTuple's "O&", from bytes to Text. */
extern int	as_text(PyObject *bytes, void *result);

/* Frees the vector's items. */
extern PyObject *vector_to_bytes(Status status, Vector *vector, size_t item_size);

/* The last step of every deallocator. */
extern void free_object(PyObject *self);

#endif
