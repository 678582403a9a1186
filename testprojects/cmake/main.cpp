#include <cstdio>
#include <memory>

#include "numbers.h"

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    auto values = std::make_unique<long[]>(3);
    numbers_parse(values.get(), argv[1]);
    std::printf("total: %ld\n", values[0] + values[1] + values[2]);
}
