/* The kernel as a Python module.  _kernel.pyi documents each function. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdlib.h>

#include "kernel.h"

extern PyType_Spec mapping_spec;

typedef struct
{
	PyObject_HEAD
	Index		index;
	Py_buffer	part;
} IndexObject;

static bool
failed(Status status)
{
	if (status == NO_MEMORY)
		PyErr_NoMemory();
	else if (status == DAMAGED)
		PyErr_SetString(PyExc_ValueError, "the index contradicts itself");
	return status == NO_MEMORY || status == DAMAGED;
}

/* A converter for PyArg_ParseTuple's "O&". */
static int
as_text(PyObject *bytes, void *result)
{
	char	   *data;
	Py_ssize_t	size;

	if (PyBytes_AsStringAndSize(bytes, &data, &size) < 0)
		return 0;
	*(Text *) result = (Text) {(const uint8_t *) data, (size_t) size};
	return 1;
}

/* Frees the vector's items. */
static PyObject *
vector_to_bytes(Status status, Vector *vector, size_t item_size)
{
	PyObject   *bytes = failed(status) ? NULL :
		PyBytes_FromStringAndSize(vector->items, (Py_ssize_t) (vector->count * item_size));

	free(vector->items);
	return bytes;
}

static void
release_buffers(Py_buffer *buffers, int count)
{
	for (int i = 0; i < count; i++)
		PyBuffer_Release(&buffers[i]);
}

static void
index_dealloc(PyObject *self)
{
	PyObject   *type = (PyObject *) Py_TYPE(self);

	part_close(&((IndexObject *) self)->index);
	PyBuffer_Release(&((IndexObject *) self)->part);
	PyObject_Free(self);
	Py_DECREF(type);
}

static PyObject *
index_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	IndexObject *self = (IndexObject *) PyType_GenericAlloc(type, 0);

	if (self != NULL &&
		(!PyArg_ParseTuple(args, "y*", &self->part) ||
		 failed(part_open(&self->index, (Text) {self->part.buf, (size_t) self->part.len})) ||
		 failed(tree_check(&self->index))))
		Py_CLEAR(self);
	return (PyObject *) self;
}

static PyObject *
index_alphabet(PyObject *self, PyObject *Py_UNUSED(args))
{
	const Index *index = &((IndexObject *) self)->index;

	return PyBytes_FromStringAndSize((const char *) (index->code_points + 1),
									 (Py_ssize_t) ((index->symbols - 1) * sizeof(uint32_t)));
}

static PyObject *
index_count(PyObject *self, PyObject *args)
{
	Text		piece;
	long long	effort;
	Count		count;
	Status		status;

	if (!PyArg_ParseTuple(args, "O&L", as_text, &piece, &effort))
		return NULL;
	status = search_piece(&((IndexObject *) self)->index, piece, effort, &count, NULL);
	if (failed(status))
		return NULL;
	return Py_BuildValue("ddddO", count.rows.value, count.rows.low, count.rows.high, count.occurrences,
						 status == DONE ? Py_True : Py_False);
}

static PyObject *
count_literal(const Index *index, PyObject *bytes, int64_t effort)
{
	Text		glob;
	Count		count;

	if (bytes == NULL || !as_text(bytes, &glob))
		return NULL;
	if (!is_literal(glob))
		Py_RETURN_NONE;
	return failed(search_piece(index, glob, effort, &count, NULL)) ? NULL : PyFloat_FromDouble(count.rows.value);
}

static PyObject *
index_count_literals(PyObject *self, PyObject *args)
{
	PyObject   *globs;
	PyObject   *counts;
	long long	effort;

	if (!PyArg_ParseTuple(args, "O!L", &PyList_Type, &globs, &effort))
		return NULL;
	counts = PyList_New(PyList_Size(globs));
	for (Py_ssize_t i = 0; counts != NULL && i < PyList_Size(counts); i++)
	{
		PyObject   *rows = count_literal(&((IndexObject *) self)->index, PyList_GetItem(globs, i), effort);

		if (rows == NULL || PyList_SetItem(counts, i, rows) < 0)
			Py_CLEAR(counts);
	}
	return counts;
}

static PyObject *
index_read_rows(PyObject *self, PyObject *args)
{
	const Index *index = &((IndexObject *) self)->index;
	Text		piece;
	unsigned long long limit;
	long long	effort;
	Count		count;
	Vector		ranges = {0};
	Vector		rows = {0};
	Status		status;

	if (!PyArg_ParseTuple(args, "O&KL", as_text, &piece, &limit, &effort))
		return NULL;
	status = search_piece(index, piece, effort, &count, &ranges);
	if (status == DONE)
		status = walk_rows(index, &ranges, limit, effort, &rows);
	free(ranges.items);
	return vector_to_bytes(status, &rows, 1);
}

static PyObject *
kernel_match(PyObject *Py_UNUSED(module), PyObject *args)
{
	Py_buffer	rows;
	Text		piece;
	PyObject   *list;
	PyObject   *result = NULL;
	long long	effort;
	Text	   *globs;
	Py_ssize_t	count = 0;

	if (!PyArg_ParseTuple(args, "y*O&O!L", &rows, as_text, &piece, &PyList_Type, &list, &effort))
		return NULL;
	globs = malloc(((size_t) PyList_Size(list) + 1) * sizeof *globs);
	while (globs != NULL && count < PyList_Size(list) && as_text(PyList_GetItem(list, count), &globs[count]))
		count++;
	if (!failed(globs ? DONE : NO_MEMORY) && count == PyList_Size(list))
	{
		Tally		tally = match_rows((Text) {rows.buf, (size_t) rows.len}, piece, globs, (size_t) count, effort);

		result = Py_BuildValue("Kdd", (unsigned long long) tally.rows, tally.weight, tally.matched);
	}
	free(globs);
	PyBuffer_Release(&rows);
	return result;
}

static PyObject *
kernel_pack(PyObject *Py_UNUSED(module), PyObject *args)
{
	Py_buffer	values;
	Vector		packed = {0};

	if (!PyArg_ParseTuple(args, "y*", &values))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	packed.items = sequence_pack(values.buf, (uint64_t) values.len / 8, &packed.count);
	Py_END_ALLOW_THREADS
	PyBuffer_Release(&values);
	return vector_to_bytes(packed.items ? DONE : NO_MEMORY, &packed, 1);
}

static PyObject *
kernel_sort_triples(PyObject *Py_UNUSED(module), PyObject *args)
{
	Py_buffer	arrays[4];
	Py_ssize_t	count;
	Status		status = DAMAGED;

	if (!PyArg_ParseTuple(args, "y*y*y*w*", &arrays[0], &arrays[1], &arrays[2], &arrays[3]))
		return NULL;
	count = arrays[0].len / 4;
	Py_BEGIN_ALLOW_THREADS
	if (arrays[1].len == 4 * count && arrays[3].len == 8 * count)
		status = build_keys(arrays[0].buf, arrays[1].buf, (uint64_t) count,
							arrays[2].buf, (size_t) arrays[2].len / 8, arrays[3].buf);
	Py_END_ALLOW_THREADS
	release_buffers(arrays, 4);
	return failed(status) ? NULL : Py_NewRef(Py_None);
}

static PyObject *
kernel_find_repeats(PyObject *Py_UNUSED(module), PyObject *args)
{
	Py_buffer	arrays[5];
	Py_ssize_t	count;
	Status		status = DAMAGED;

	if (!PyArg_ParseTuple(args, "y*y*w*w*w*", &arrays[0], &arrays[1], &arrays[2], &arrays[3], &arrays[4]))
		return NULL;
	count = arrays[0].len / 4;
	Py_BEGIN_ALLOW_THREADS
	if (arrays[1].len == 4 * count && arrays[2].len == count && arrays[3].len == count && arrays[4].len == 4 * count)
		status = build_repeats(arrays[0].buf, arrays[1].buf, (uint64_t) count,
							   arrays[2].buf, arrays[3].buf, arrays[4].buf);
	Py_END_ALLOW_THREADS
	release_buffers(arrays, 5);
	return failed(status) ? NULL : Py_NewRef(Py_None);
}

static PyObject *
kernel_fit_spline(PyObject *Py_UNUSED(module), PyObject *args)
{
	Py_buffer	arrays[2];
	unsigned long long positions;
	long long	epsilon;
	Vector		knots = {0};
	Status		status = DAMAGED;

	if (!PyArg_ParseTuple(args, "y*z*KL", &arrays[0], &arrays[1], &positions, &epsilon))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	if (arrays[1].buf == NULL || arrays[1].len == arrays[0].len / 8)
		status = spline_fit(arrays[0].buf, arrays[1].buf, (uint64_t) arrays[0].len / 8, positions, epsilon, &knots);
	Py_END_ALLOW_THREADS
	release_buffers(arrays, 2);
	return vector_to_bytes(status, &knots, 2 * sizeof(uint64_t));
}

static PyMethodDef index_methods[] = {
	{"alphabet", index_alphabet, METH_NOARGS, NULL},
	{"count", index_count, METH_VARARGS, NULL},
	{"count_literals", index_count_literals, METH_VARARGS, NULL},
	{"read_rows", index_read_rows, METH_VARARGS, NULL},
	{0}
};

static PyType_Slot index_slots[] = {
	{Py_tp_new, index_new},
	{Py_tp_dealloc, index_dealloc},
	{Py_tp_methods, index_methods},
	{0}
};

static PyType_Spec index_spec = {"sscard.card._kernel.Index", sizeof(IndexObject), 0, Py_TPFLAGS_DEFAULT, index_slots};

static PyMethodDef kernel_methods[] = {
	{"match", kernel_match, METH_VARARGS, NULL},
	{"pack", kernel_pack, METH_VARARGS, NULL},
	{"sort_triples", kernel_sort_triples, METH_VARARGS, NULL},
	{"find_repeats", kernel_find_repeats, METH_VARARGS, NULL},
	{"fit_spline", kernel_fit_spline, METH_VARARGS, NULL},
	{0}
};

static struct PyModuleDef kernel_module = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = kernel_methods};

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
	if (module != NULL && !(add_type(module, &index_spec) && add_type(module, &mapping_spec)))
		Py_CLEAR(module);
	return module;
}
