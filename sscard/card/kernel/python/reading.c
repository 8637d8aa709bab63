/* Index and Sum, and the matcher. */
#include "python.h"

#include <stdlib.h>

typedef struct
{
	PyObject_HEAD
	Index		index;
	Py_buffer	part;
	Py_buffer	views[2];
} IndexObject;

typedef struct
{
	PyObject_HEAD
	Sum			sum;
	PyObject   *terms;			/* keeps the indexes alive */
} SumObject;

static Text
text_of(const Py_buffer *buffer)
{
	return (Text) {buffer->buf, (size_t) buffer->len};
}

static void
index_dealloc(PyObject *self)
{
	part_close(&((IndexObject *) self)->index);
	PyBuffer_Release(&((IndexObject *) self)->part);
	for (int i = 0; i < 2; i++)
		PyBuffer_Release(&((IndexObject *) self)->views[i]);
	free_object(self);
}

static PyObject *
index_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	IndexObject *self = (IndexObject *) PyType_GenericAlloc(type, 0);

	if (self != NULL &&
		(!PyArg_ParseTuple(args, "y*|y*y*", &self->part, &self->views[0], &self->views[1]) ||
		 failed(part_open(&self->index, text_of(&self->part))) || failed(tree_check(&self->index))))
		Py_CLEAR(self);
	for (int i = 0; self != NULL && i < 2; i++)
		if (self->views[i].obj != NULL && failed(part_add_view(&self->index, text_of(&self->views[i]))))
			Py_CLEAR(self);
	return (PyObject *) self;
}

static PyObject *
index_alphabet(PyObject *self, PyObject *Py_UNUSED(args))
{
	const Index *index = &((IndexObject *) self)->index;

	return PyBytes_FromStringAndSize((const char *) (index->shown + 1),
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

static void
sum_dealloc(PyObject *self)
{
	free(((SumObject *) self)->sum.terms);
	Py_XDECREF(((SumObject *) self)->terms);
	free_object(self);
}

static bool
read_terms(SumObject *self, PyObject *terms)
{
	Sum		   *sum = &self->sum;

	self->terms = Py_NewRef(terms);
	if ((sum->terms = calloc((size_t) PyTuple_Size(terms) + 1, sizeof(Term))) == NULL)
		return !failed(NO_MEMORY);
	for (Py_ssize_t i = 0; i < PyTuple_Size(terms); i++)
	{
		PyObject   *index;
		int			role;

		if (!PyArg_ParseTuple(PyTuple_GetItem(terms, i), "Oi", &index, &role))
			return false;
		if (PyType_GetSlot(Py_TYPE(index), Py_tp_new) != (void *) index_new)
			return !failed(DAMAGED);
		sum->terms[sum->count++] = (Term) {.index = &((IndexObject *) index)->index, .role = (Role) role};
	}
	sum_weigh(sum);
	return true;
}

static PyObject *
sum_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	SumObject  *self = (SumObject *) PyType_GenericAlloc(type, 0);
	PyObject   *terms;

	if (self != NULL &&
		!(PyArg_ParseTuple(args, "O!d", &PyTuple_Type, &terms, &self->sum.unsampled) && read_terms(self, terms)))
		Py_CLEAR(self);
	return (PyObject *) self;
}

static PyObject *
estimate_to_tuple(Bounded rows)
{
	return Py_BuildValue("dNN", rows.value, PyLong_FromDouble(rows.low), PyLong_FromDouble(rows.high));
}

static PyObject *
sum_count(PyObject *self, PyObject *bytes)
{
	Text		glob;
	Bounded		rows;

	if (!as_text(bytes, &glob))
		return NULL;
	if (!is_literal(glob))
		Py_RETURN_NONE;
	return failed(sum_literal(&((SumObject *) self)->sum, glob, &rows)) ? NULL : estimate_to_tuple(rows);
}

static PyObject *
count_glob(const Sum *sum, PyObject *bytes)
{
	Text		glob;
	Bounded		rows;

	if (!as_text(bytes, &glob))
		return NULL;
	if (!is_literal(glob))
		Py_RETURN_NONE;
	return failed(sum_literal(sum, glob, &rows)) ? NULL : PyFloat_FromDouble(rows.value);
}

static PyObject *
count_like(const Sum *sum, PyObject *pattern)
{
	Py_ssize_t	size;
	const char *like = PyUnicode_AsUTF8AndSize(pattern, &size);
	Glob		glob;
	Bounded		rows;
	PyObject   *result;

	/* Python deals with lone surrogates, and with what is no text. */
	if (like == NULL)
	{
		PyErr_Clear();
		Py_RETURN_NONE;
	}
	if (!read_literal(like, (size_t) size, &glob))
		result = Py_NewRef(Py_None);
	else
		result = failed(sum_literal(sum, glob.text, &rows)) ? NULL : PyFloat_FromDouble(rows.value);
	free(glob.buffer);
	return result;
}

static PyObject *
count_each(const Sum *sum, PyObject *list, PyObject *(*count) (const Sum *, PyObject *))
{
	PyObject   *counts = PyList_New(PyList_Size(list));

	for (Py_ssize_t i = 0; counts != NULL && i < PyList_Size(counts); i++)
	{
		PyObject   *item = PyList_GetItem(list, i);
		PyObject   *rows = item ? count(sum, item) : NULL;

		if (rows == NULL || PyList_SetItem(counts, i, rows) < 0)
			Py_CLEAR(counts);
	}
	return counts;
}

static PyObject *
sum_count_each(PyObject *self, PyObject *globs)
{
	return count_each(&((SumObject *) self)->sum, globs, count_glob);
}

static PyObject *
sum_count_likes(PyObject *self, PyObject *patterns)
{
	return count_each(&((SumObject *) self)->sum, patterns, count_like);
}

static PyObject *
sum_total(PyObject *self, PyObject *counts)
{
	const Sum  *sum = &((SumObject *) self)->sum;
	Bounded		total = {0, 0, 0};

	for (size_t i = 0; i < sum->count; i++)
	{
		PyObject   *count = PyList_GetItem(counts, (Py_ssize_t) i);
		Bounded		rows;

		if (count == NULL || !PyArg_ParseTuple(count, "ddd", &rows.value, &rows.low, &rows.high))
			return NULL;
		sum_add(&total, &sum->terms[i], rows);
	}
	return estimate_to_tuple(sum_settle(sum, total));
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
		Tally		tally = match_rows(text_of(&rows), piece, globs, (size_t) count, effort);

		result = Py_BuildValue("Kdd", (unsigned long long) tally.rows, tally.weight, tally.matched);
	}
	free(globs);
	PyBuffer_Release(&rows);
	return result;
}

static PyMethodDef index_methods[] = {
	{"alphabet", index_alphabet, METH_NOARGS, NULL},
	{"count", index_count, METH_VARARGS, NULL},
	{"read_rows", index_read_rows, METH_VARARGS, NULL},
	{0}
};

static PyType_Slot index_slots[] = {
	{Py_tp_new, index_new},
	{Py_tp_dealloc, index_dealloc},
	{Py_tp_methods, index_methods},
	{0}
};

PyType_Spec index_spec = {"sscard.card._kernel.Index", sizeof(IndexObject), 0, Py_TPFLAGS_DEFAULT, index_slots};

static PyMethodDef sum_methods[] = {
	{"count", sum_count, METH_O, NULL},
	{"count_each", sum_count_each, METH_O, NULL},
	{"count_likes", sum_count_likes, METH_O, NULL},
	{"total", sum_total, METH_O, NULL},
	{0}
};

static PyType_Slot sum_slots[] = {
	{Py_tp_new, sum_new},
	{Py_tp_dealloc, sum_dealloc},
	{Py_tp_methods, sum_methods},
	{0}
};

PyType_Spec sum_spec = {"sscard.card._kernel.Sum", sizeof(SumObject), 0, Py_TPFLAGS_DEFAULT, sum_slots};

PyMethodDef reading_functions[] = {
	{"match", kernel_match, METH_VARARGS, NULL},
	{0}
};
