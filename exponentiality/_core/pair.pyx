"""A tuple of two that is made empty and filled once, as unpickling needs.

Stored results come from a plain class, so their pickles ask for a bare instance, through
`cls.__new__(cls)` or `object.__new__(cls)`, and only then hand over its state. An ordinary
tuple would refuse the second call, and stay empty after the first.
"""

from cpython.object cimport PyObject, PyObject_GenericSetAttr
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_SET_ITEM


cdef extern from *:
    """
    static PyObject* allocate_two(PyTypeObject* type, Py_ssize_t) {
        PyObject* pair = PyType_GenericAlloc(type, 2);
        for (int i = 0; pair && i < 2; ++i) PyTuple_SET_ITEM(pair, i, Py_NewRef(Py_None));
        return pair;
    }
    static void make_like_object(PyObject* type) {
        ((PyTypeObject*)type)->tp_new = PyBaseObject_Type.tp_new;
    }
    static void make_with_two(PyObject* type) {
        ((PyTypeObject*)type)->tp_alloc = allocate_two;
    }
    """
    void make_like_object(object kind)
    void make_with_two(object kind)


class Pair(tuple):
    """Each instance of a subclass starts as (None, None)."""

    __slots__ = ()

    def __init_subclass__(cls):
        make_with_two(cls)


make_like_object(Pair)


def fill(pair, first, second, outcome):
    """Give a bare pair its two items, and the attribute `_outcome`."""
    if not isinstance(pair, Pair) or PyTuple_GET_ITEM(pair, 1) != <PyObject*>None:
        raise TypeError("Only a bare pair can be filled.")
    PyObject_GenericSetAttr(pair, "_outcome", outcome)
    # This leaks the references to None, which is never freed in any case.
    Py_INCREF(first)
    PyTuple_SET_ITEM(pair, 0, first)
    Py_INCREF(second)
    PyTuple_SET_ITEM(pair, 1, second)
