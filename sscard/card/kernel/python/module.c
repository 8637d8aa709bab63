/* The module itself, and what its types share. */
#include "python.h"

#include <stdlib.h>

bool
failed(Status status)
{
	if (status == NO_MEMORY)
		PyErr_NoMemory();
	else if (status == DAMAGED)
		PyErr_SetString(PyExc_ValueError, "the index contradicts itself");
	return status == NO_MEMORY || status == DAMAGED;
}

int
as_text(PyObject *bytes, void *result)
{
	char	   *data;
	Py_ssize_t	size;

	if (PyBytes_AsStringAndSize(bytes, &data, &size) < 0)
		return 0;
	*(Text *) result = (Text) {(const uint8_t *) data, (size_t) size};
	return 1;
}

PyObject *
vector_to_bytes(Status status, Vector *vector, size_t item_size)
{
	PyObject   *bytes = failed(status) ? NULL :
		PyBytes_FromStringAndSize(vector->items, (Py_ssize_t) (vector->count * item_size));

	free(vector->items);
	return bytes;
}

void
free_object(PyObject *self)
{
	PyObject   *type = (PyObject *) Py_TYPE(self);

	PyObject_Free(self);
	Py_DECREF(type);
}

static struct PyModuleDef kernel_module = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = reading_functions};

static bool
add_type(PyObject *module, PyType_Spec *spec)
{
	PyObject   *type = PyType_FromSpec(spec);
	bool		added = type != NULL && PyModule_AddType(module, (PyTypeObject *) type) == 0;

	Py_XDECREF(type);
	return added;
}

PyMODINIT_FUNC
PyInit__kernel(void)
{
	PyObject   *module = PyModule_Create(&kernel_module);

	choose_instructions();
	if (module != NULL &&
		!(add_type(module, &index_spec) && add_type(module, &sum_spec) && add_type(module, &mapping_spec) &&
		  add_type(module, &shifts_spec) && PyModule_AddFunctions(module, building_functions) == 0))
		Py_CLEAR(module);
	return module;
}
