// Waiting for something that may hang.

/**
 * Resolves when the promise settles, or when the time is up. It leaves no timer behind.
 * @param {number} milliseconds
 * @param {Promise<unknown>} promise
 * @returns {Promise<void>}
 */
export function waitAtMost(milliseconds, promise) {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds);

    function finish() {
      clearTimeout(timer);
      resolve();
    }
    promise.then(finish, finish);
  });
}
