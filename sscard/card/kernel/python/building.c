/* Shifts, and the builder's other passes.  Arrays come and go as bytes, and other threads run meanwhile. */
#include "python.h"

#include "../building/building.h"

#define WITHOUT_GIL(statement) \
	do { \
		Py_BEGIN_ALLOW_THREADS \
		statement; \
		Py_END_ALLOW_THREADS \
	} while (0)

#define NUMBERS(text) ((const uint64_t *) (text).data)
#define COUNT(text) ((text).size / sizeof(uint64_t))

typedef struct
{
	PyObject_HEAD
	Shifts		shifts;
	bool		sorted;
} ShiftsObject;

/* Frees the vectors' items. */
static PyObject *
vectors_to_tuple(Status status, Vector *first, Vector *second, size_t item_size)
{
	PyObject   *bytes = vector_to_bytes(status, first, item_size);

	if (bytes != NULL)
		return Py_BuildValue("NN", bytes, vector_to_bytes(status, second, item_size));
	free(second->items);
	return NULL;
}

static PyObject *
pairs_to_tuple(Status status, Pairs *pairs)
{
	return vectors_to_tuple(status, &pairs->keys, &pairs->values, sizeof(uint64_t));
}

static PyObject *
pack_to_bytes(ValueSource read, const void *source, uint64_t count)
{
	Vector		packed = {0};

	WITHOUT_GIL(packed.items = sequence_pack(read, source, count, &packed.count));
	return vector_to_bytes(packed.items ? DONE : NO_MEMORY, &packed, 1);
}

static bool
require(bool condition)
{
	if (!condition)
		PyErr_SetString(PyExc_ValueError, "the arguments do not suit these shifts");
	return condition;
}

static const Shifts *
sorted_shifts(PyObject *self)
{
	return require(((ShiftsObject *) self)->sorted) ? &((ShiftsObject *) self)->shifts : NULL;
}

static void
shifts_dealloc(PyObject *self)
{
	shifts_free(&((ShiftsObject *) self)->shifts);
	free_object(self);
}

static PyObject *
shifts_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	ShiftsObject *self;
	Text		rows;
	Status		status;

	if (!PyArg_ParseTuple(args, "O&", as_text, &rows) || (self = (ShiftsObject *) PyType_GenericAlloc(type, 0)) == NULL)
		return NULL;
	WITHOUT_GIL(status = shifts_read(&self->shifts, rows));
	if (failed(status))
		Py_CLEAR(self);
	return (PyObject *) self;
}

static PyObject *
method_symbols(PyObject *self, PyObject *Py_UNUSED(args))
{
	const Shifts *shifts = &((ShiftsObject *) self)->shifts;
	Py_ssize_t	size = (Py_ssize_t) (shifts->symbols * sizeof(uint32_t));

	return Py_BuildValue("y#y#", shifts->code_points + 1, size - 4, shifts->starts, size + 4);
}

static PyObject *
method_row(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	unsigned	number;
	Vector		row = {0};

	if (!shifts || !PyArg_ParseTuple(args, "I", &number) || !require(number < shifts->rows))
		return NULL;
	return vector_to_bytes(shifts_row(shifts, number, &row), &row, 1);
}

static PyObject *
method_sort(PyObject *self, PyObject *Py_UNUSED(args))
{
	ShiftsObject *object = (ShiftsObject *) self;
	Vector		charged = {0};
	Vector		totals = {0};
	Status		status;

	if (!require(object->shifts.suffixes == NULL))
		return NULL;
	WITHOUT_GIL(status = shifts_sort(&object->shifts, &charged, &totals));
	object->sorted = status == DONE;
	return vectors_to_tuple(status, &charged, &totals, 1);
}

static PyObject *
method_keys(PyObject *self, PyObject *Py_UNUSED(args))
{
	const Shifts *shifts = sorted_shifts(self);
	PyObject   *keys = shifts ? PyBytes_FromStringAndSize(NULL, (Py_ssize_t) (shifts->positions * sizeof(uint64_t))) : NULL;

	if (keys != NULL)
		shifts_keys(shifts, 0, shifts->positions, (uint64_t *) PyBytes_AsString(keys));
	return keys;
}

static PyObject *
method_pack_keys(PyObject *self, PyObject *Py_UNUSED(args))
{
	const Shifts *shifts = sorted_shifts(self);

	return shifts ? pack_to_bytes(shifts_keys, shifts, shifts->positions) : NULL;
}

static PyObject *
method_children(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	unsigned	start, end, depth;
	Vector		children = {0};

	if (!shifts || !PyArg_ParseTuple(args, "III", &start, &end, &depth) || !require(end <= shifts->positions && depth > 0))
		return NULL;
	return vector_to_bytes(shifts_children(shifts, start, end, depth, &children), &children, sizeof(uint64_t));
}

static PyObject *
method_fit_ranks(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	long long	epsilon;
	Text		forced;
	Pairs		knots = {0};
	Status		status;

	if (!shifts || !PyArg_ParseTuple(args, "LO&", &epsilon, as_text, &forced) ||
		!require(forced.size == 0 || forced.size == shifts->positions))
		return NULL;
	WITHOUT_GIL(status = fit_ranks(shifts, forced.size ? forced.data : NULL, epsilon, &knots));
	return pairs_to_tuple(status, &knots);
}

static PyObject *
method_fit_repeats(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	long long	epsilon;
	Text		lengths;
	uint64_t	starts[MAX_REPEAT_LEVELS + 1];
	Pairs		knots = {0};
	Status		status;

	if (!shifts || !PyArg_ParseTuple(args, "LO&", &epsilon, as_text, &lengths) || !require(COUNT(lengths) <= MAX_REPEAT_LEVELS))
		return NULL;
	WITHOUT_GIL(status = fit_repeats(shifts, NUMBERS(lengths), COUNT(lengths), epsilon, &knots, starts));
	return Py_BuildValue("Ny#", pairs_to_tuple(status, &knots), starts, (Py_ssize_t) (lengths.size + sizeof *starts));
}

static PyObject *
method_folded_lengths(PyObject *self, PyObject *args)
{
	const Shifts *shifts = &((ShiftsObject *) self)->shifts;
	Text		letters;
	PyObject   *lengths;
	uint16_t   *target;
	Status		status;

	if (!PyArg_ParseTuple(args, "O&", as_text, &letters) || !require(letters.size == shifts->symbols * sizeof(uint32_t)) ||
		(lengths = PyBytes_FromStringAndSize(NULL, (Py_ssize_t) (shifts->positions * sizeof *target))) == NULL)
		return NULL;
	target = (uint16_t *) PyBytes_AsString(lengths);
	WITHOUT_GIL(status = find_folded_lengths(shifts, (const uint32_t *) letters.data, target));
	if (failed(status))
		Py_CLEAR(lengths);
	return lengths;
}

static PyObject *
method_folded_charges(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	Text		lengths;
	Pairs		charges = {0};
	unsigned	depth_bits;
	Status		status;

	if (!shifts || !PyArg_ParseTuple(args, "O&", as_text, &lengths) || !require(lengths.size == shifts->positions * sizeof(uint16_t)))
		return NULL;
	WITHOUT_GIL(status = charge_folded_repeats(shifts, (const uint16_t *) lengths.data, &charges, &depth_bits));
	return Py_BuildValue("NI", pairs_to_tuple(status, &charges), depth_bits);
}

static PyObject *
method_find_words(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	Text		kinds;
	Vector		words = {0};
	Status		status;

	if (!shifts || !PyArg_ParseTuple(args, "O&", as_text, &kinds) || !require(kinds.size == shifts->symbols))
		return NULL;
	WITHOUT_GIL(status = find_words(shifts, kinds.data, &words));
	return vector_to_bytes(status, &words, sizeof(Word));
}

static PyObject *
method_spread_places(PyObject *self, PyObject *args)
{
	Text		words;
	double		places, knot_cost, most;
	Pairs		knots = {0};
	Status		status;

	if (!PyArg_ParseTuple(args, "O&ddd", as_text, &words, &places, &knot_cost, &most))
		return NULL;
	WITHOUT_GIL(status = spread_places(&((ShiftsObject *) self)->shifts, words, places, knot_cost, most, &knots));
	return pairs_to_tuple(status, &knots);
}

static PyObject *
method_store_places(PyObject *self, PyObject *args)
{
	const Shifts *shifts = sorted_shifts(self);
	Text		places, positions, totals;
	Vector		table = {0};
	Status		status;

	if (!shifts || !PyArg_ParseTuple(args, "O&O&O&", as_text, &places, as_text, &positions, as_text, &totals) ||
		!require(COUNT(places) == shifts->rows && COUNT(positions) > 1 && totals.size == positions.size))
		return NULL;
	WITHOUT_GIL(status = store_places(shifts, NUMBERS(places), NUMBERS(positions), NUMBERS(totals), COUNT(totals), &table));
	return vector_to_bytes(status, &table, 1);
}

static void
read_values(const void *source, uint64_t first, size_t count, uint64_t *values)
{
	memcpy(values, (const uint64_t *) source + first, count * sizeof *values);
}

static void
read_totals(const void *source, uint64_t first, size_t count, uint64_t *values)
{
	for (size_t i = 0; i < count; i++)
		values[i] = ((const uint64_t *) source)[first + i] + first + i;
}

static PyObject *
kernel_pack(PyObject *Py_UNUSED(module), PyObject *args)
{
	Text		values;
	int			add_index;

	if (!PyArg_ParseTuple(args, "O&p", as_text, &values, &add_index))
		return NULL;
	return pack_to_bytes(add_index ? read_totals : read_values, values.data, COUNT(values));
}

static PyObject *
kernel_count_rows(PyObject *Py_UNUSED(module), PyObject *args)
{
	Text		rows;
	char		row_end;
	size_t		longest;
	size_t		count;

	if (!PyArg_ParseTuple(args, "O&c", as_text, &rows, &row_end))
		return NULL;
	count = count_rows(rows, (uint8_t) row_end, &longest);
	return Py_BuildValue("nn", (Py_ssize_t) count, (Py_ssize_t) longest);
}

static PyObject *
kernel_learn_folds(PyObject *Py_UNUSED(module), PyObject *args)
{
	Text		rows, folded;
	Pairs		folds = {0};
	Status		status;

	if (!PyArg_ParseTuple(args, "O&O&", as_text, &rows, as_text, &folded))
		return NULL;
	WITHOUT_GIL(status = learn_folds(rows, folded, &folds));
	return pairs_to_tuple(status, &folds);
}

static PyObject *
kernel_find_odd_rows(PyObject *Py_UNUSED(module), PyObject *args)
{
	Text		rows, folded, folds;
	unsigned long long limit;
	Vector		wrong = {0};
	Vector		right = {0};
	Status		status;

	if (!PyArg_ParseTuple(args, "O&O&O&K", as_text, &rows, as_text, &folded, as_text, &folds, &limit))
		return NULL;
	WITHOUT_GIL(status = find_odd_rows(rows, folded, (const uint32_t *) folds.data, folds.size / 4, limit, &wrong, &right));
	return Py_BuildValue("NO", vectors_to_tuple(status, &wrong, &right, 1), status == DONE ? Py_True : Py_False);
}

static PyObject *
kernel_place_code(PyObject *Py_UNUSED(module), PyObject *args)
{
	Text		places;
	PlaceCode	code;

	if (!PyArg_ParseTuple(args, "O&", as_text, &places))
		return NULL;
	code = choose_place_code(NUMBERS(places), COUNT(places));
	return Py_BuildValue("KKI", (unsigned long long) code.first_block, (unsigned long long) code.block_rows, code.width);
}

static PyMethodDef shifts_methods[] = {
	{"symbols", method_symbols, METH_NOARGS, NULL},
	{"row", method_row, METH_VARARGS, NULL},
	{"sort", method_sort, METH_NOARGS, NULL},
	{"keys", method_keys, METH_NOARGS, NULL},
	{"pack_keys", method_pack_keys, METH_NOARGS, NULL},
	{"children", method_children, METH_VARARGS, NULL},
	{"fit_ranks", method_fit_ranks, METH_VARARGS, NULL},
	{"fit_repeats", method_fit_repeats, METH_VARARGS, NULL},
	{"folded_lengths", method_folded_lengths, METH_VARARGS, NULL},
	{"folded_charges", method_folded_charges, METH_VARARGS, NULL},
	{"find_words", method_find_words, METH_VARARGS, NULL},
	{"spread_places", method_spread_places, METH_VARARGS, NULL},
	{"store_places", method_store_places, METH_VARARGS, NULL},
	{0}
};

static PyType_Slot shifts_slots[] = {
	{Py_tp_new, shifts_new},
	{Py_tp_dealloc, shifts_dealloc},
	{Py_tp_methods, shifts_methods},
	{0}
};

PyType_Spec shifts_spec = {"sscard.card._kernel.Shifts", sizeof(ShiftsObject), 0, Py_TPFLAGS_DEFAULT, shifts_slots};

PyMethodDef building_functions[] = {
	{"pack", kernel_pack, METH_VARARGS, NULL},
	{"count_rows", kernel_count_rows, METH_VARARGS, NULL},
	{"learn_folds", kernel_learn_folds, METH_VARARGS, NULL},
	{"find_odd_rows", kernel_find_odd_rows, METH_VARARGS, NULL},
	{"place_code", kernel_place_code, METH_VARARGS, NULL},
	{0}
};
