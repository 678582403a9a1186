#include <stdio.h>
#include <stdlib.h>

int outside[4] = {1, 2, 3, 4};
long use(int which, int over, char *scratch);

int main(int argc, char **argv) {
  char scratch;
  if (argc == 3) printf("%ld\n", use(atoi(argv[1]), atoi(argv[2]), &scratch));
}
