/* Prints the closed vocabularies of the LLVM library that is its argument, a kind and a name on each line. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct { const char *text; size_t length; } string_ref;
typedef struct { string_ref *items; unsigned count, capacity; string_ref room[256]; } small_vector;

static void *library;

static void *find(const char *name) {
    void *address = dlsym(library, name);
    if (!address) fprintf(stderr, "%s\n", dlerror()), exit(1);
    return address;
}

static void print(const char *kind, string_ref name) { printf("%s\t%.*s\n", kind, (int)name.length, name.text); }

static void print_list(const char *kind, const char *method) {
    void *(*new_context)(void) = find("LLVMContextCreate");
    void (*fill)(void *, small_vector *) = find(method);
    small_vector list = {list.room, 0, 256};
    fill(new_context(), &list);
    for (unsigned i = 0; i < list.count; i++) print(kind, list.items[i]);
}

int main(int argc, char **argv) {
    if (argc != 2 || !(library = dlopen(argv[1], RTLD_LAZY))) return 1;
    unsigned (*end_of_attributes)(void) = find("LLVMGetLastEnumAttributeKind");
    string_ref (*attribute)(unsigned) = find("_ZN4llvm9Attribute19getNameFromAttrKindENS0_8AttrKindE");
    for (unsigned kind = 1; kind < end_of_attributes(); kind++) print("attribute", attribute(kind));
    print_list("metadata", "_ZNK4llvm11LLVMContext14getMDKindNamesERNS_15SmallVectorImplINS_9StringRefEEE");
    print_list("operand bundle", "_ZNK4llvm11LLVMContext20getOperandBundleTagsERNS_15SmallVectorImplINS_9StringRefEEE");

    /* Nothing says how many intrinsics there are, but they are sorted by target and name. */
    string_ref (*intrinsic)(unsigned) = find("_ZN4llvm9Intrinsic11getBaseNameEj"), name;
    for (unsigned id = 1; name = intrinsic(id), strncmp(name.text, "llvm.xcore.zext", name.length); id++)
        print("intrinsic", (string_ref){name.text + 5, name.length - 5});
}
