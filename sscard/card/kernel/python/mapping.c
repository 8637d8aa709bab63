/*
 * A read-only mapping of a file.  Before 3.13, Python's mmap keeps a descriptor
 * open for each mapping, and a backend may hold a card for a thousand partitions.
 */
#include "python.h"

#include <sys/mman.h>

typedef struct
{
	PyObject_HEAD
	void	   *data;
	Py_ssize_t	size;
} Mapping;

static PyObject *
mapping_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	int			descriptor;
	Py_ssize_t	size;
	void	   *data;
	Mapping    *self;

	if (!PyArg_ParseTuple(args, "in", &descriptor, &size))
		return NULL;
	if ((data = mmap(NULL, (size_t) size, PROT_READ, MAP_SHARED, descriptor, 0)) == MAP_FAILED)
		return PyErr_SetFromErrno(PyExc_OSError);
	if ((self = (Mapping *) PyType_GenericAlloc(type, 0)) == NULL)
	{
		munmap(data, (size_t) size);
		return NULL;
	}
	self->data = data;
	self->size = size;
	return (PyObject *) self;
}

static void
mapping_dealloc(PyObject *self)
{
	munmap(((Mapping *) self)->data, (size_t) ((Mapping *) self)->size);
	free_object(self);
}

static int
mapping_get_buffer(PyObject *self, Py_buffer *view, int flags)
{
	return PyBuffer_FillInfo(view, self, ((Mapping *) self)->data, ((Mapping *) self)->size, 1, flags);
}

static PyType_Slot mapping_slots[] = {
	{Py_tp_new, mapping_new},
	{Py_tp_dealloc, mapping_dealloc},
	{Py_bf_getbuffer, mapping_get_buffer},
	{0}
};

PyType_Spec mapping_spec = {"sscard.card._kernel.Mapping", sizeof(Mapping), 0, Py_TPFLAGS_DEFAULT, mapping_slots};
