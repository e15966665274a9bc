;;; Join a room with eglot, type the keys at a steady pace, and keep a copy of the buffer on disk.  -*- lexical-binding: t -*-
(package-initialize)
(with-temp-buffer
  (call-process (getenv "PYTHON") nil t nil "-m" "cf_lsp" "setup" "emacs")
  (eval-buffer))
(setq create-lockfiles nil)
(find-file "a.txt")
(cf-lsp-join (getenv "INVITE"))
(let ((keys (append (getenv "KEYS") nil))
      (coding-system-for-write 'utf-8-unix))
  (random "seed")
  (while (not (file-exists-p "stop"))
    (when keys
      (goto-char (if (zerop (random 3)) (point-max) (1+ (random (point-max)))))
      (insert (pop keys))
      (when (zerop (random 5)) (insert "\n")))
    ;; Idle timers do not run in batch mode.
    (when (zerop (random 3)) (eglot--signal-textDocument/didChange))
    (sleep-for 0.03)
    (write-region nil nil "next" nil 'quiet)
    (rename-file "next" "copy" t)))
