// Shows the frame that a figure's slider points at. docs/frames.py makes the frames.
addEventListener("DOMContentLoaded", () => {
  for (const figure of document.querySelectorAll(".kd-frames")) {
    const frames = JSON.parse(figure.dataset.frames);
    figure.loaded = frames.map(({ src }) => Object.assign(new Image(), { src }));
    figure.addEventListener("input", ({ target }) => {
      figure.querySelector("img").src = frames[target.value].src;
      figure.querySelector("output").value = frames[target.value].words;
    });
  }
});
