#ifndef SSCARD_JOINT_H
#define SSCARD_JOINT_H

extern void init_joint(void);

#endif
