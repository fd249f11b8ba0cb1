(function () {
  var form = document.forms[0];
  // A link preview fetches the page, and perhaps its pictures, but shows it to nobody.
  function report() {
    if (!form || document.visibilityState !== "visible") return;
    var mine = form, request = new XMLHttpRequest();
    form = null;
    mine.hidden = true;
    request.onloadend = function () { mine.hidden = request.status === 204; };
    request.open("POST", mine.action + "?quietly");
    request.send();
  }
  document.addEventListener("visibilitychange", report);
  report();

  function each(selector, act) { [].forEach.call(document.querySelectorAll(selector), act); }
  each("img,audio,video", function (media) {
    media.onerror = function () { media.parentNode.className = "broken"; };
    if (media.error || (media.complete && !media.naturalWidth)) media.onerror();
  });
  each("time", function (time) {
    time.textContent = new Date(time.getAttribute("datetime")).toLocaleString([], {
      year: "numeric", month: "short", day: "numeric", hour: "numeric", minute: "2-digit"
    });
  });
})();
