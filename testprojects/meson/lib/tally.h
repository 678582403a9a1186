#ifndef TALLY_H
#define TALLY_H

/* Counts each decimal digit in text. It assumes that there is nothing else. */
void tally(unsigned counts[10], const char *text);

#endif
