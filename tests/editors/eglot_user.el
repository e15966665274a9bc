;;; What a user does with the printed configuration, while Ann is in Neovim.  -*- lexical-binding: t -*-
(package-initialize)
(with-temp-buffer
  (call-process (getenv "PYTHON") nil t nil "-m" "cf_lsp" "setup" "emacs")
  (eval-buffer))
(setq create-lockfiles nil
      python-indent-guess-indent-offset nil)

(defun await (condition)
  (with-timeout (30 (error "Never happened, in %S" (buffer-string)))
    (while (not (funcall condition))
      (eglot--signal-textDocument/didChange) ; idle timers do not run in batch mode
      (sleep-for 0.03))))

(defun await-text (text)
  (await (lambda () (equal (buffer-string) text))))

(defun choose (title)
  "Pick TITLE from the menu of code actions."
  (let ((completing-read-function (lambda (&rest _) title))
        (last-nonmenu-event ?x))
    (eglot--signal-textDocument/didChange)
    (call-interactively #'eglot-code-actions)))

;; eglot has a server of its own for this mode.
(find-file "b.py")
(cf-lsp-join (getenv "INVITE"))
(await-text "shared = True\n")

;; A second mode has a second server, which is in the room without joining.
(find-file "a.txt")
(cf-lsp)
(await-text "from Neovim\n")
(goto-char (point-min))
(insert "Emacs, ")
(await-text "Emacs, from Neovim, again\n")
(choose "Undo my last edit")
(await-text "from Neovim, again\n")
(goto-char (point-min))
(insert "note: why?\n")
(goto-char (point-min))
(choose "Make this line a note on the next")
(await-text "from Neovim, again\n")
(save-buffer)
(await-text "from Neovim, again!\n")
