# A static library that is given a legacy global, with warnings as errors and compiler probes.
project('tally', 'c', default_options: ['warning_level=3', 'werror=true', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
assert(cc.has_function('printf'), 'a function that exists was not found')
assert(not cc.has_function('no_such_function'), 'a function that does not exist was found')
assert(not cc.has_argument('-fno-such-option'), 'an unknown option was accepted')

tally = static_library('tally', 'lib/tally.c')
executable('tally', 'main.c', include_directories: 'lib', link_with: tally)
