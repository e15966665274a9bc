;;; Join a room with eglot, type the keys at a steady pace, and keep a copy of the buffer on disk.  -*- lexical-binding: t -*-
(package-initialize)
(require 'eglot)
(setq eglot-confirm-server-initiated-edits nil
      eglot-sync-connect t
      create-lockfiles nil)
(add-to-list 'eglot-server-programs `(text-mode ,(getenv "PYTHON") "-m" "cf_lsp"))
(find-file "a.txt")
(apply #'eglot (eglot--guess-contact))
(eglot-execute-command (eglot-current-server) "chronofold.join"
                       (vector (list :invite (getenv "INVITE"))))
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
