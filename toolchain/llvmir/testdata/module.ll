source_filename = "/src/app/main.c"
target datalayout = "e-m:e-p270:32:32-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-pc-linux-gnu"

module asm "one:"
module asm "\09nop"

%outer = type { i8, %"in ner" }
%"in ner" = type <{ i8, i64 }>
%unknown = type opaque

$pick = comdat any

@early = internal unnamed_addr constant [2 x ptr] [ptr blockaddress(@f, %done), ptr getelementptr inbounds (i8, ptr @count, i64 1)], align 16
@count = hidden thread_local(initialexec) global i32 -1, section "a\22b", align 4, !dbg !20 #1
@pick = weak_odr global %outer { i8 1, %"in ner" <{ i8 2, i64 3 }> }, comdat
@absent = extern_weak global %unknown
@0 = private constant [3 x i8] c"a\\\00"
@second = alias i8, getelementptr (i8, ptr @0, i64 1)
@chosen = ifunc i32 (), ptr @g

define dso_local signext i8 @f(ptr noundef byval(%outer) align 8 %0, i32 %n) local_unnamed_addr #0 align 32 personality ptr @g !dbg !10 {
  %slot = alloca i32, i32 %n, align 4
    #dbg_declare(ptr %slot, !99, !DIExpression(), !14)
  call void @llvm.dbg.value(metadata i32 %n, metadata !99, metadata !DIExpression()), !dbg !14
  br label %loop

loop:                                             ; preds = %loop, %1
  %i = phi i32 [ 0, %1 ], [ %next, %loop ]
  %next = add nuw nsw i32 %i, 1, !dbg !14
  %more = icmp ult i32 %next, %n, !dbg !15
  br i1 %more, label %loop, label %atomic, !prof !30

atomic:
  %pair = cmpxchg weak volatile ptr %slot, i32 0, i32 1 syncscope("singlethread") acq_rel monotonic, align 4, !dbg !16
  %ok = extractvalue { i32, i1 } %pair, 1
  %lanes = getelementptr %outer, ptr %0, <2 x i64> splat (i64 1), i32 1
  %r = tail call fastcc noundef i32 (i32, ...) @g(i32 inreg 1, i1 zeroext true) #1 [ "kcfi"(i32 7) ]
  call void @h(metadata !"round.dynamic", metadata !31)
  callbr void asm sideeffect inteldialect "jmp $0", "!i"()
          to label %choose [label %done]

choose:
  switch i32 %r, label %done [
    i32 -1, label %try
  ]

try:
  invoke void %0()
          to label %done unwind label %pad

pad:
  %e = landingpad { ptr, i32 }
          cleanup
  resume { ptr, i32 } %e

done:
  ret i8 0
}

declare !dbg !10 i32 @g(i32, ...)
declare void @h(metadata, metadata)
declare void @llvm.dbg.value(metadata, metadata, metadata)

attributes #0 = { nounwind memory(argmem: read) alignstack=16 "target-cpu"="x86-64" "bare" }
attributes #1 = { cold }

!llvm.dbg.cu = !{!0}
!llvm.module.flags = !{!1, !2}

!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !3, globals: !{})
!1 = !{i32 8, !"PIC Level", i32 2}
!2 = !{i32 1, !"target-abi", !"lp64"}
!3 = !DIFile(filename: "main.c", directory: "/src/app")
!4 = !DIFile(filename: "lib/util.h", directory: "/src")
!5 = !DIFile(filename: "./local.h", directory: "/src/app")
!10 = distinct !DISubprogram(name: "f", scope: !3, file: !3, line: 4, scopeLine: 5, flags: DIFlagA | DIFlagB, unit: !0)
!11 = distinct !DISubprogram(name: "helper", file: !4, line: 20, scopeLine: 20, unit: !0)
!12 = distinct !DILexicalBlock(scope: !10, file: !3, line: 6, column: 3)
!13 = !DILexicalBlockFile(scope: !12, file: !5, discriminator: 0)
!14 = !DILocation(line: 7, column: 1, scope: !12)
!15 = !DILocation(line: 21, scope: !11, inlinedAt: !14)
!16 = !DILocation(line: 2, scope: !13)
!20 = !DIGlobalVariableExpression(var: !21, expr: !DIExpression(DW_OP_constu, 1))
!21 = distinct !DIGlobalVariable(name: "count", scope: !0, file: !5, line: 9)
!30 = !{!"branch_weights", !"expected", i32 -2, i32 1}
!31 = !{!"rsp"}
