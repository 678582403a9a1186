/* Runs a test's main from a plug-in, as an interpreter runs an extension. */
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char **argv) {
    void *plugin = dlopen("./plugin.so", RTLD_NOW);
    if (!plugin) return fputs(dlerror(), stderr), 1;
    return ((int (*)(int, char **))dlsym(plugin, "main"))(argc, argv);
}
