#include "postgres.h"

#include "joint/joint.h"

void
init_joint(void)
{
}
