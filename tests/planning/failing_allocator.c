/* Linked with --wrap, so that a test can make any one of the planner's allocations fail. */
#include <stddef.h>

void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size), *__wrap_realloc(void *block, size_t size);
void __real_free(void *block), __wrap_free(void *block);

int until_failure = -1, blocks_held;

void *__wrap_calloc(size_t count, size_t size) {
    if (until_failure-- == 0) return NULL;
    blocks_held++;
    return __real_calloc(count, size);
}

void *__wrap_realloc(void *block, size_t size) {
    if (until_failure-- == 0) return NULL;
    blocks_held += !block;
    return __real_realloc(block, size);
}

void __wrap_free(void *block) {
    blocks_held -= block != NULL;
    __real_free(block);
}
