/* What must hold. Each is an assertion that carries its name, so that a counterexample says which one it breaks. Spin
 * itself finds deadlocks, as invalid end states. */

hidden byte no_write_is_lost, no_fault_of_ours_is_delivered, no_call_fails_for_us, every_real_fault_is_delivered;

#define HOLDS(name, condition) name = (condition); assert(name)

inline bytes_are_latest(condition) { HOLDS(no_write_is_lost, condition) }
inline fault_is_real(condition) { HOLDS(no_fault_of_ours_is_delivered, condition) }
inline efault_is_real(condition) { HOLDS(no_call_fails_for_us, condition) }
inline real_fault_is_delivered(condition) { HOLDS(every_real_fault_is_delivered, condition) }
