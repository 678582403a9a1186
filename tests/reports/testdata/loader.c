/* Loads the protected library late, lets it go wrong three times, and outlives it. A second argument loses standard error first. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv) {
    if (argc > 2) close(2);
    if (open("data", O_WRONLY | O_CREAT | O_CLOEXEC, 0600) < 0) return 1;
    void *library = dlopen(argv[1], RTLD_NOW);
    int (*peek)(const char *, int) = (int (*)(const char *, int))dlsym(library, "peek");
    for (int i = 0; i < 3; i++) peek(calloc(1, 10), 10);
    return dlclose(library) || dup2(dup(2), 2) != 2 || fork() < 0 || !malloc(10);
}
