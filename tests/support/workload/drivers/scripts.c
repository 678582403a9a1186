// Runs scripts that reach Duktape's compiler, collector, regular expressions, codecs and error handling.
#include <stdio.h>
#include <stdlib.h>

#include "duktape.h"

static const char *const scripts[] = {
    "function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); } fib(22)",
    "var a = [], s = 1; for (var i = 0; i < 5000; i++) a.push(s = s * 16807 % 2147483647);"
    "a.sort(function (x, y) { return x - y; }).filter(function (x) { return x % 97 == 0; }).slice(0, 9).join()",
    "function tree(d) { return d ? {l: tree(d - 1), r: tree(d - 1), d: d / 3} : null; }"
    "var text = JSON.stringify(tree(10)); text.length + ' ' + JSON.parse(text).l.r.d",
    "var t = ''; for (var i = 0; i < 1500; i++) t += i.toString(36) + (i % 7 ? ' ' : '\\u00e9@x.y ');"
    "t.replace(/(\\w+)\\u00e9@(\\w)\\.(?:y|z)/g, '$2<$1>').toUpperCase().split(/\\s+/).reverse().slice(0, 9).join()",
    "var caught = []; [function () { null.x; }, function () { eval('1 +'); }, function f() { f(); f(); }]"
    ".forEach(function (f) { try { f(); } catch (e) { caught.push(e.name); } }); caught.join()",
    "var freed = 0; for (var i = 0; i < 2000; i++) { var o = {}; o.self = o; Duktape.fin(o, function () { freed++; }); }"
    "o = null; Duktape.gc(); Duktape.gc(); freed",
    "var b = new Uint8Array(24), v = new DataView(b.buffer); v.setFloat64(3, Math.PI); v.setInt32(20, -2, true);"
    "Duktape.enc('base64', b) + Duktape.enc('hex', CBOR.encode([1.5, 'x', {k: [true]}]))",
    "var T = Duktape.Thread, c = new T(function (n) { for (;;) n = T.yield(n * n); }); T.resume(c, 3) + T.resume(c, 4)",
    "[new Date(1e12).toISOString(), 1 / 3, 1e21, (0.1).toFixed(18), parseFloat('4.9e-324'), encodeURIComponent('\\u20ac/')].join()",
    "throw new RangeError('reaches C')",
};

int main(int argc, char **argv) {
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    duk_context *context = duk_create_heap_default();
    for (size_t i = 0; i < sizeof scripts / sizeof *scripts; i++) {
      int failed = duk_peval_string(context, scripts[i]);
      printf("%d %s\n", failed, duk_safe_to_string(context, -1));
      duk_pop(context);
    }
    duk_destroy_heap(context);
  }
  return 0;
}
