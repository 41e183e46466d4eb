// Keeps the live feed open. The server sends an update every two seconds, so silence means that the connection is dead.

const SILENCE_MS = 10_000;
const RETRY_MS = 2000;

export function listen(onUpdate, onLost) {
  const source = new EventSource("/api/v1/live");
  let watchdog = setTimeout(lost, SILENCE_MS);

  function lost() {
    clearTimeout(watchdog);
    source.close();
    onLost();
    setTimeout(listen, RETRY_MS, onUpdate, onLost);
  }

  // A browser allows six connections to a server, so a hidden tab closes its connection until it is shown.
  function pause() {
    clearTimeout(watchdog);
    source.close();
    document.addEventListener("visibilitychange", () => listen(onUpdate, onLost), { once: true });
  }

  source.onerror = lost;
  source.addEventListener("update", (event) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lost, SILENCE_MS);
    onUpdate(JSON.parse(event.data));
    if (document.hidden) pause();
  });
}
