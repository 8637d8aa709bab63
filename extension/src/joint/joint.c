#include "postgres.h"

#include "joint/joint.h"
#include "sample/sample.h"

void
init_joint(void)
{
	init_allowance();
}
