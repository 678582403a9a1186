# A libtool library, static and shared, that exports one name.
lib_LTLIBRARIES = libgreet.la
libgreet_la_SOURCES = lib/greet.c lib/greet.h
libgreet_la_LDFLAGS = -no-undefined -export-symbols-regex '^greet$$'

bin_PROGRAMS = greet
greet_SOURCES = main.c
greet_LDADD = libgreet.la
