#ifndef SSCARD_WALK_H
#define SSCARD_WALK_H

extern void init_walk(void);

#endif
