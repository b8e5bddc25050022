// Without this script, the page shows the time that was left when it loaded.
"use strict";
{
  const timer = /** @type {HTMLElement} */ (document.getElementById("left"));
  const end = Date.now() + Number(timer.dataset.seconds) * 1000;
  const twoDigits = (/** @type {number} */ count) => String(Math.floor(count)).padStart(2, "0");
  const show = () => {
    const left = Math.max(0, Math.ceil((end - Date.now()) / 1000));
    timer.textContent = [left / 3600, (left / 60) % 60, left % 60].map(twoDigits).join(":");
  };
  show();
  setInterval(show, 1000);
}
