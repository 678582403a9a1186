#include "trial.h"

struct run {
  int trial, temporal;
  unsigned input;
  char *first; // the blocks began here, STRIDE apart
  int stop;    // the line of the violation, or 0
};

enum verdict { RAN, STOPPED, EITHER, MISSED, FALSE_ALARM };

// Sets *line to that of the access that decided.
enum verdict judge(const struct run *run, int *line);
