#include <Python.h>

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel"};

PyMODINIT_FUNC
PyInit__kernel(void)
{
	return PyModule_Create(&definition);
}
